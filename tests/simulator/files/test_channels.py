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
import scipy.sparse
from numpy.testing import assert_array_equal

from protocol.errors import InputError, RunError
from simulator.files.arrays import open_arrays
from simulator.files.channels import read_channels
from tests.files import rewrite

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
    if name.endswith(".npz"):
        found = read_channels(saved(name, H=H.transpose(order), **NETWORK))
        assert_array_equal(found.h, H)
        assert f"axes {axes}, so as 5 snapshots" in found.notes[0]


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


WIDE = np.random.default_rng(1).normal(size=(2, 3, 10, 28, 2)) @ [1, 1j]


@pytest.mark.parametrize("axes", ["tfgulac", "caulgft", "gualtfc"])
def test_split_axes_give_the_groups_and_the_rrhs(saved, axes):
    parts = WIDE.view(float).reshape(2, 3, 5, 2, 7, 4, 2)
    file = read_channels(saved(H=parts.transpose(["tfgulac".index(letter) for letter in axes])), axes=axes)
    assert_array_equal(file.h, WIDE)
    assert (file.group.tolist(), file.antennas.tolist()) == ([0, 0, 1, 1, 2, 2, 3, 3, 4, 4], [4] * 7)


def test_sionnas_layout(saved):
    response = WIDE.reshape(2, 3, 10, 7, 4).transpose(2, 3, 4, 0, 1)[None, :, None]
    for axes in ("tk1latf", "klatf"):
        assert_array_equal(read_channels(saved(h=response), axes=axes).h, WIDE)
    batches = read_channels(saved(h=np.concatenate([response, 2 * response])), axes="tk1latf")
    assert_array_equal(batches.h, np.concatenate([WIDE, 2 * WIDE]))


def test_greenrans_own_form_has_subbands_with_no_option(saved):
    assert_array_equal(read_channels(saved(h=WIDE, antennas=4)).h, WIDE)
    assert_array_equal(read_channels(saved(h=WIDE[:, :1], antennas=4)).h, WIDE[:, 0], strict=True)
    assert_array_equal(read_channels(saved(h=WIDE[0], antennas=4, frequencies_hz=[1, 2, 3])).h, WIDE[:1])


@pytest.mark.parametrize(
    ("variables", "options", "doubt"),
    [
        ({"h": H}, {}, None),
        ({"h": H[None]}, {}, "so as 5 subbands"),
        ({"h": H.real[:2] - 9}, {}, "set axes to ckn"),
        ({"h": np.stack([H.real, H.imag]) - 9}, {}, "two snapshots of real numbers"),
        ({"h": np.stack([H.real, H.imag], 1) - 9}, {}, "set axes to tckn"),
        ({"h": abs(H)}, {}, "no phases"),
        (
            {"h_abs": abs(H), "h_phase": np.angle(H) - 1},
            {"variable": "h_phase", "axes": "tkn"},
            "holds phases",
        ),
        ({"in_phase": H.real - 9}, {"axes": "tkn"}, None),
        ({"a_re": H.real - 9, "a_im": H.imag}, {"variable": "a_re", "axes": "tkn"}, "set variable to 'a'"),
    ],
)
def test_a_doubt_is_noted(saved, variables, options, doubt):
    notes = read_channels(saved(**variables, **NETWORK), **options).notes
    assert [doubt in note for note in notes] == [True] * bool(doubt)


def test_parts_that_pass_for_two_single_antenna_rrhs_are_noted(saved):
    path = saved(h=np.stack([H.real, H.imag], -1) - 9, antennas=1)
    assert "set axes to tknc" in read_channels(path).notes[0]
    assert_array_equal(read_channels(path, axes="tknc").h, H - 9 - 9j)


def test_a_noise_for_each_user_is_known_as_unused(saved):
    assert read_channels(saved(h=H, noise_w=[0.1] * 3, **NETWORK)).noise_w == 0.1


@pytest.mark.parametrize(
    "names", ["csi_real csi_imag", "Hr Hi", "realH imagH", "H.re H.im", "I Q", "h h_imag", "real imag"]
)
def test_real_and_imaginary_parts_are_joined(saved, names):
    parts = dict(zip(names.split(), (H.real, H.imag), strict=True))
    assert_array_equal(read_channels(saved(**parts, **NETWORK)).h, H)


def test_picking_keeps_what_belongs_together(saved):
    h, xyz = np.where(H.real == 17, np.nan, H), np.arange(45.0).reshape(5, 3, 3)
    path = saved(h=h, dt_s=0.5, user_xy=xyz, rrh_xy=[[1, 2, 10], [3, 4, 10]], **NETWORK)
    file = read_channels(path, snapshots="::2", users=[2, 1])
    assert_array_equal(file.h, H[::2, [2, 1]])
    assert_array_equal(file.user_xy, xyz[::2, [2, 1], :2])
    assert (file.group.tolist(), file.dt_s, file.rrh_xy.tolist()) == ([1, 0], 1.0, [[1, 2], [3, 4]])
    with pytest.raises(InputError, match="snapshot 1, user 1,"):
        read_channels(path, snapshots="1:", users="1:")


def test_plain_hdf5_keeps_its_order_and_its_names_for_axes(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.attrs["antennas"] = 2
        file["user"] = np.arange(3)
        file["user"].make_scale()
        data = np.ascontiguousarray(H.transpose(1, 2, 0)).view([("Re", "f8"), ("Im", "f8")])
        dataset = file.create_dataset("run/csi", data=data, compression="lzf")
        dataset.dims[0].attach_scale(file["user"])
        dataset.dims[1].label, dataset.dims[2].label = "antenna", "subcarrier"
    file = read_channels(path, "/run/csi")
    assert_array_equal(file.h, H[None])
    assert (file.antennas.tolist(), file.notes) == ([2, 2], [])


@pytest.mark.parametrize("size", [512, 1024])
def test_a_user_block_does_not_make_a_file_matlabs(tmp_path, size):
    with h5py.File(path := tmp_path / "a.h5", "w", userblock_size=size) as file:
        file["H"] = H
    assert_array_equal(read_channels(path, axes="tkn").h, H)


def test_an_axis_named_as_frequency_or_delay_is_not_time(tmp_path):
    def labelled(last):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file["H"] = H.transpose(1, 2, 0)
            for axis, label in zip(file["H"].dims, ("UE", "Antennas", last), strict=True):
                axis.label = label
        return tmp_path / "a.h5"

    for name in ("Frequency [MHz]", "freq_ghz"):
        assert_array_equal(read_channels(labelled(name)).h, H[None])
    with pytest.raises(InputError, match="impulse response, to judge by its axis 'delay_ns'"):
        read_channels(labelled("delay_ns"))
    assert_array_equal(read_channels(labelled("path"), axes="knt").h, H)


def test_netcdf_is_unpacked_and_its_missing_values_are_found(tmp_path):
    with scipy.io.netcdf_file(path := tmp_path / "a.nc", "w") as file:
        for name, size in zip(("cycle", "user", "host"), H.shape, strict=True):
            file.createDimension(name, size)
        for name, part in (("csi_real", H.real), ("csi_imag", H.imag)):
            stored = file.createVariable(name, "h", ("cycle", "user", "host"))
            stored[:], stored.scale_factor, stored._FillValue = 2 * part, 0.5, 118
        file.antennas = 2
    read = read_channels(path, snapshots=":4")
    assert_array_equal(read.h, H[:4])
    assert read.antennas.tolist() == [2, 2]
    with pytest.raises(InputError, match="NaN or infinite at snapshot 4, user 2, antenna 3"):
        read_channels(path)


def test_a_cell_array_has_its_own_index_first(saved):
    cells = np.empty((5, 3), object)
    for index in np.ndindex(cells.shape):
        cells[index] = H[index][:, None]
    assert_array_equal(read_channels(saved("v7.mat", H=cells), axes="tkn").h, H)
    save_mat73(path := saved("v73.mat"), {f"#refs#/{at}": h for at, h in enumerate(H)} | {"group": [1, 0, 1]})
    with h5py.File(path, "a") as file:
        file["H"] = np.array([[file[f"#refs#/{at}"].ref] for at in range(5)], h5py.ref_dtype)
        file["group"].attrs.update(MATLAB_class=np.bytes_("logical"), MATLAB_int_decode=1)
    file = read_channels(path, antennas=[2])
    assert_array_equal(file.h, H)
    assert file.group.tolist() == [1, 0, 1]


def test_the_rest_of_a_workspace_does_not_matter(saved):
    def element(kind, data):
        return struct.pack("2I", kind, len(data)) + data + bytes(-len(data) % 8)

    handle = saved("v6.mat", x=np.ones((6, 1), "u4")).read_bytes()[128:]
    labels = b"".join(element(1, label) for label in (b"title", b"MCOS", b"string"))
    string = element(14, element(6, struct.pack("2I", 17, 0)) + labels + handle)
    path = saved("v6.mat", G=H, mask=scipy.sparse.csc_array(np.eye(3, dtype=bool)), **NETWORK)
    path.write_bytes(path.read_bytes() + string)
    assert_array_equal(read_channels(path).h, H)


def test_a_compressed_variable_needs_no_end_marker(saved):
    data, packer = (path := saved("v6.mat", h=H)).read_bytes(), zlib.compressobj()
    packed = packer.compress(data[128:]) + packer.flush(zlib.Z_SYNC_FLUSH)
    path.write_bytes(data[:128] + struct.pack("2I", 15, len(packed)) + packed)
    assert_array_equal(read_channels(path, axes="tkn").h, H)


def test_a_reader_that_cannot_load_does_not_blame_the_file(saved, tmp_path, monkeypatch):
    (tmp_path / "h5py.py").write_text("raise ValueError('numpy.dtype size changed')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(RunError, match=r"cannot load.*dtype size changed.*upgrade h5py"):
        read_channels(saved("v73.mat", h=H))


def test_a_structs_fields_are_variables(tmp_path):
    fields = {"note": "run 1", "cells": np.array([[1], "a"], object), "H": H, **NETWORK}
    scipy.io.savemat(tmp_path / "a.mat", {"run": {"one": fields}}, do_compression=True)
    assert_array_equal(read_channels(tmp_path / "a.mat").h, H)
    save_mat73(tmp_path / "a.mat", {"run/H": H, "run/G": 2 * H, **NETWORK})
    assert_array_equal(read_channels(tmp_path / "a.mat", "run.G").h, 2 * H)


def test_files_written_by_matlab_read_as_scipy_reads_them():
    folder = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
    paths = [*folder.glob("testcomplex_6.1_SOL2.mat"), *folder.glob("test3dmatrix_7.4_*.mat")]
    if not paths:
        pytest.skip("this SciPy ships without its MATLAB samples")
    for path in paths:
        with open_arrays(path) as variables:
            ((name, variable),) = variables.items()
            assert_array_equal(variable.read(), scipy.io.loadmat(path)[name])
    with open_arrays(folder / "some_functions.mat") as variables:
        assert variables["a"].read() == -3.9 and variables["sqr"].kind == "a MATLAB object"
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
        ({"h": np.ones((2, 2, 2, 2))}, {}, "set axes to a letter for each.*ngut"),
        ({"h": H}, {"axes": "kgn"}, "axes must be like"),
        ({"h": H}, {"axes": "1kn"}, "with 1 that is longer"),
        ({"h": H}, {"axes": "knc"}, "c must be an axis of length 2"),
        ({"h": H}, {"axes": "kla", "antennas": [2]}, "axis a gives each RRH 4"),
        ({"H": H.transpose(2, 0, 1)}, {"antennas": [4], "group": [0, 0, 1]}, "one of ntk, alk"),
        ({"h": H, "antennas": 4}, {}, "one of tkn, ktn, kla, lka"),
        ({"h": H[None, :, None, :, :, None, None]}, {"antennas": [4], "group": range(5)}, "ktn, kla.*Sionna"),
        ({"h": H[0].view(float).reshape(3, 4, 2), **NETWORK}, {}, "one of knt, knc"),
        ({"h": -70 - H.real, **NETWORK}, {}, "in dB, to judge by its values"),
        ({"gain_dB": H.real - 9, **NETWORK}, {}, "in dB, to judge by its name"),
        ({"h": H, **NETWORK}, {"users": "3"}, "users '3' picks none; the file's run from 0 to 2"),
        ({"h": H, **NETWORK}, {"users": "0,:2"}, "picks one twice"),
        ({"h": H, **NETWORK}, {"users": ":2", "group": [0, 0, 1]}, "3 users, but 2 are picked"),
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


def test_mixed_cells_and_other_formats_are_named(saved, tmp_path):
    with pytest.raises(InputError, match="cell array"):
        read_channels(saved("v7.mat", H=np.array([H[0], "a"], object)))
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as archive:
        archive.write(saved("v6.mat", h=H), "h.mat")
    for start, cause in {
        b"\x80\x04.": "pickle",
        b"# Created by Octave": "-v7",
        b"1,2": "a table of text",
        b"\x00\x01": "not a .npz",
        b"\x1f\x8b\x08": "gzip; unpack it",
        zipped.getvalue(): "unpack the archive",
    }.items():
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
    assert_refused_in_little_memory(tmp_path / "v7.mat", "damaged")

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


def test_a_crash_of_the_reader_is_a_damaged_file(saved):
    with (
        pytest.raises(InputError, match=r"damaged.*crashed"),
        open_arrays(saved("v73.mat", h=H)) as variables,
    ):
        (reader,) = (
            child for child in psutil.Process().children() if "simulator.files.child" in child.cmdline()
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
    rounds = 2 if ".mat" in name else 200  # a MATLAB file takes a process to read
    for size in random.integers(1, len(whole) // 3, 1 + rounds // 10):
        rewrite(path, whole[:size])
        with pytest.raises(InputError):
            read_channels(path, axes="tkn")
    for _ in range(rounds):
        data = bytearray(whole)
        data[random.integers(len(data))] ^= 1 << random.integers(8)
        rewrite(path, data)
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
    [
        ("city/munich", (100, 10, 24)),
        ("paper/power", (50, 10, 24)),
        ("paper/admission", (202, 8, 12)),
        ("wideband/umi_drops", (20, 13, 10, 24)),
    ],
)
def test_published_files_need_no_option(outside_data, name, shape):
    file = read_channels(outside_data / f"{name}.npz")
    assert file.h.shape == shape and file.antennas.sum() == shape[-1]
    assert_array_equal(file.h, np.load(outside_data / f"{name}.npz")["h"])


def test_the_papers_own_file_is_power_npz(outside_data):
    theirs = read_channels(outside_data / "paper/H.mat", axes="ngut", conjugate=True, antennas=[2])
    ours = read_channels(outside_data / "paper/power.npz")
    for name in ("h", "group", "antennas"):
        assert_array_equal(getattr(theirs, name), getattr(ours, name))


def test_measured_csi_opens_with_stops_as_users(outside_data):
    file = read_channels(outside_data / "measured/techtile.nc", axes="tkn", users=":120:20")
    with scipy.io.netcdf_file(outside_data / "measured/techtile.nc", mmap=False) as stored:
        assert_array_equal(file.h.imag, stored.variables["csi_imag"][:, :120:20])
