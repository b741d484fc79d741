import io
import itertools
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from protocol.errors import InputError
from simulator.files.arrays import open_arrays
from simulator.files.channels import read_channels

H = np.arange(60).reshape(5, 3, 4) * (1 + 0.5j) + 1j
NETWORK = {"antennas": [1, 3], "group": [0, 0, 1]}


def save_mat73(path, variables, **storage):
    """Lay a file out as MATLAB does: a text block, axes reversed, complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            value = np.ascontiguousarray(np.atleast_2d(value).T)
            pairs = np.iscomplexobj(value)
            data = value.view([("real", "f8"), ("imag", "f8")]) if pairs else value.astype(float)
            file.create_dataset(name, data=data, **storage).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "stored.npz": lambda path, variables: np.savez(path, **variables),
    "deflated.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "v6.mat": scipy.io.savemat,
    "v7.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_mat73,
    "v73-deflated.mat": lambda path, variables: save_mat73(
        path, variables, compression="gzip", shuffle=True, fletcher32=True
    ),
}


@pytest.fixture
def saved(tmp_path):
    def saved(name="stored.npz", /, **variables):
        WRITERS[name](tmp_path / name, variables)
        return tmp_path / name

    return saved


def assert_refused_in_little_memory(path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read_channels(path, axes="tkn")
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "order"),
    [("stored.npz", order) for order in itertools.permutations(range(3))]
    + [(name, (1, 2, 0)) for name in WRITERS],
)
def test_every_format_and_order_gives_the_same_channel(saved, name, order):
    axes = "".join("tkn"[axis] for axis in order)
    stated = read_channels(saved(name, G=H.conj().transpose(order)), axes=axes, conjugate=True)
    assert_array_equal(stated.h, H, strict=True)
    assert stated.h.flags.c_contiguous and stated.antennas is None
    assert_array_equal(read_channels(saved(name, H=H.transpose(order), **NETWORK)).h, H)


@pytest.mark.parametrize("name", WRITERS)
def test_the_network_is_read_beside_the_channel(saved, name):
    xy, path = np.array([[0.0, 1], [2, 3]]), np.arange(30.0).reshape(5, 3, 2)
    file = read_channels(
        saved(
            name,
            h=H,
            antennas=2.0,
            group=[4.0, 4, 7],
            dt_s=0.01,
            static_power_w=[3, 4],
            rrh_xy=xy,
            user_xy=path,
        )
    )
    assert_array_equal(file.antennas, np.array([2, 2]), strict=True)
    assert (file.group.tolist(), file.static_power_w.tolist()) == ([4, 4, 7], [3, 4])
    assert (file.dt_s, file.carrier_hz) == (0.01, None)
    assert_array_equal(file.rrh_xy, xy)
    assert_array_equal(file.user_xy, path)


@pytest.mark.parametrize(
    ("stored", "options", "expected"),
    [
        (H.astype(">c8"), {"axes": "T, K, N"}, H),
        (np.asfortranarray(H), {"axes": "tkn"}, H),
        (H.real.astype("i2"), {"axes": "tkn"}, H.real),
        (H[0].T, {"antennas": [2]}, H[:1]),
        (H[0], {"axes": "knt"}, H[:1]),
        (H[:, 0], {"axes": "tn"}, H[:, :1]),
        (H[0, 0], {"axes": "n"}, H[:1, :1]),
        (H[:, :, None, :, None], {"axes": "tkn"}, H),
    ],
)
def test_bare_arrays(tmp_path, stored, options, expected):
    np.save(tmp_path / "any.npy", stored)
    assert_array_equal(read_channels(tmp_path / "any.npy", **options).h, expected)


def test_a_structs_fields_are_variables(tmp_path):
    fields = {"note": "run 1", "cells": np.array([[1], "a"], object), "H": H, **NETWORK}
    for compressed in (False, True):
        scipy.io.savemat(tmp_path / "a.mat", {"run": {"one": fields}}, do_compression=compressed)
        assert_array_equal(read_channels(tmp_path / "a.mat").h, H)
    save_mat73(tmp_path / "a.mat", {"run/H": H, "run/G": 2 * H, **NETWORK})
    assert_array_equal(read_channels(tmp_path / "a.mat", "run.G").h, 2 * H)


def test_files_written_by_matlab_read_as_scipy_reads_them():
    folder = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
    paths = [
        path for kind in ("complex", "3dmatrix", "minus") for path in folder.glob(f"test{kind}_[67]*.mat")
    ]
    if not paths:
        pytest.skip("this SciPy ships without its MATLAB samples")
    for path in paths:
        with open_arrays(path) as variables:
            ((name, variable),) = variables.items()
            assert_array_equal(variable.read(), scipy.io.loadmat(path)[name])
    with open_arrays(folder / "testhdf5_7.4_GLNX86.mat") as variables:
        np.testing.assert_allclose(variables["testdouble"].read(), [np.arange(9) * np.pi / 4])


@pytest.mark.parametrize(
    ("variables", "options", "cause"),
    [
        ({"h": H}, {}, r"\(5, 3, 4\) is ambiguous; set axes"),
        ({"h": H[0]}, {}, "ambiguous; set axes to one of kn, nk"),
        ({"H": H, "antennas": [2, 2]}, {}, "ambiguous; set axes to one of tkn, ktn"),
        ({"h": H, "antennas": [4, 4]}, {}, "8 antennas in all, not 4"),
        ({"h": H, **NETWORK}, {"axes": "knt"}, "3 users are listed, not 5"),
        ({"h": H}, {"axes": "kn"}, "names 2 axes"),
        ({"h": H}, {"axes": "tkk"}, "axes must be like"),
        ({"h": np.ones((2, 2, 2, 2))}, {}, "more than three axes"),
        ({"a": H, "b": H}, {}, "set variable to 'a' .*'b'"),
        ({"a": H}, {"variable": "b"}, "no variable 'b'; it holds 'a'"),
        ({"h": H[:0]}, {}, "is empty"),
        ({"h": np.where(H.real == 17, np.nan, H), **NETWORK}, {}, "snapshot 1, user 1, antenna 1"),
        ({"h": np.array([H, None], object)}, {}, "pickled"),
        ({"h": H, "antennas": [1.5, 2.5]}, {}, "antennas must hold whole numbers"),
        ({"h": H, "antennas": [0, 4]}, {}, "antennas must be 1 or more"),
        ({"h": H, "dt_s": 0, **NETWORK}, {}, "dt_s must be one number above 0"),
        ({"h": H, "user_xy": np.ones((4, 2)), **NETWORK}, {}, "user_xy must have shape"),
    ],
)
def test_a_refusal_names_the_cause(saved, variables, options, cause):
    with pytest.raises(InputError, match=cause):
        read_channels(saved(**variables), **options)


def test_cells_and_other_formats_are_named(saved, tmp_path):
    with pytest.raises(InputError, match="cell array"):
        read_channels(saved("v7.mat", H=np.array([H[0], "a"], object)))
    for start, cause in {b"\x80\x04.": "pickle", b"# Created by Octave": "-v7", b"1,2": "not a .npz"}.items():
        (tmp_path / "h.mat").write_bytes(start)
        with pytest.raises(InputError, match=cause):
            read_channels(tmp_path / "h.mat")


def test_a_huge_shape_is_refused_from_its_header(saved, tmp_path):
    header = io.BytesIO()
    shape = (10**6, 100, 100)
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": shape})
    (tmp_path / "h.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive:
        archive.writestr("h.npy", header.getvalue())
    v6 = saved("v6.mat", h=H)
    v6.write_bytes(v6.read_bytes().replace(struct.pack("3i", *H.shape), struct.pack("3i", *shape)))
    with h5py.File(saved("v73.mat"), "a") as file:
        file.create_dataset("h", shape, "f8", chunks=True)
    for name in ("h.npy", "h.npz", "v6.mat", "v73.mat"):
        assert_refused_in_little_memory(tmp_path / name, "10,000,000,000 values; the limit")


def test_data_that_inflates_past_its_shape_is_refused(saved, tmp_path):
    zeros = bytes(2**24)
    with zipfile.ZipFile(tmp_path / "header.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("h.npy", b"\x93NUMPY\x02\x00" + struct.pack("<I", len(zeros)) + zeros)
    assert_refused_in_little_memory(tmp_path / "header.npz", "damaged")
    with zipfile.ZipFile(tmp_path / "bzip2.npz", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("h.npy", zeros)
    assert_refused_in_little_memory(tmp_path / "bzip2.npz", "compressed in a way")

    data = saved("v6.mat", h=H.real).read_bytes()
    packed = zlib.compress(data[128:].replace(struct.pack("2I", 9, 480), struct.pack("2I", 9, 2**24)) + zeros)
    (tmp_path / "v7.mat").write_bytes(data[:128] + struct.pack("2I", 15, len(packed)) + packed)
    assert_refused_in_little_memory(tmp_path / "v7.mat", "larger than its variable's shape")

    with h5py.File(saved("v73.mat"), "a") as file:
        dataset = file.create_dataset("h", (20, 20, 20), "f8", chunks=(20, 20, 20), compression="gzip")
        dataset.id.write_direct_chunk((0, 0, 0), zlib.compress(zeros))
    assert_refused_in_little_memory(tmp_path / "v73.mat", "inflates")
    with h5py.File(saved("v73.mat"), "a") as file:
        file.create_dataset("h", (2, 2, 2), "f8", maxshape=(None, 2, 2), chunks=(10**8, 2, 2))
    assert_refused_in_little_memory(tmp_path / "v73.mat", "chunks of")


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_no_other_file_is_read(saved, tmp_path, way):
    other = str(saved("v73-deflated.mat", h=H.real))
    with h5py.File(saved("v73.mat"), "a") as file:
        if way == "link":
            file["h"] = h5py.ExternalLink(other, "h")
        elif way == "storage":
            file.create_dataset("h", (2, 2, 2), "u1", external=[(other, 0, 8)])
        else:
            layout = h5py.VirtualLayout((4, 3, 5), "f8")
            layout[:] = h5py.VirtualSource(other, "h", (4, 3, 5))
            file.create_virtual_dataset("h", layout)
    with pytest.raises(InputError, match=r"not (followed|opened)"):
        read_channels(tmp_path / "v73.mat", axes="tkn")


def test_a_crash_of_the_hdf5_library_is_a_damaged_file(saved):
    with (
        pytest.raises(InputError, match=r"damaged.*crashed"),
        open_arrays(saved("v73.mat", h=H)) as variables,
    ):
        (reader,) = (
            child for child in psutil.Process().children() if "simulator.files.hdf5" in child.cmdline()
        )
        reader.kill()
        variables["h"].read()
    assert not reader.is_running()


def test_a_struct_that_holds_itself_ends(saved):
    with h5py.File(path := saved("v73.mat", h=H), "a") as file:
        file["a"] = file["b"] = file["c"] = file["/"]
    with pytest.raises(InputError, match="variables, the limit"):
        read_channels(path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_is_read_or_refused(saved, name):
    path = saved(name, h=H, **NETWORK)
    whole, random = path.read_bytes(), np.random.default_rng(0)
    rounds = 3 if "v73" in name else 200  # a v7.3 file takes a process to read
    for size in random.integers(1, len(whole) // 3, 1 + rounds // 10):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError):
            read_channels(path, axes="tkn")
    for _ in range(rounds):
        data = bytearray(whole)
        data[random.integers(len(data))] ^= 1 << random.integers(8)
        path.write_bytes(data)
        try:
            h = read_channels(path, axes="tkn").h
        except InputError as error:
            assert name in str(error)
        else:
            assert np.isfinite(h).all()
            if name in ("stored.npz", "deflated.npz", "v7.mat"):  # these have checksums
                assert_array_equal(h, H)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("city/munich", (100, 10, 24)), ("paper/power", (50, 10, 24)), ("paper/admission", (202, 8, 12))],
)
def test_published_files_need_no_option(outside_data, name, shape):
    file = read_channels(outside_data / f"{name}.npz")
    assert file.h.shape == shape and file.antennas.sum() == shape[2]
    assert_array_equal(file.h, np.load(outside_data / f"{name}.npz")["h"])
