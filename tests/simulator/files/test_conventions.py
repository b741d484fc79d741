"""Packed and missing values as NetCDF defines them, HDF5's own filters, and other ways to save a channel."""

import re
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from protocol.errors import InputError
from simulator.files import hdf5, matlab, netcdf
from simulator.files.channels import read_channels
from simulator.files.packing import unpacked
from simulator.scenario import load_scenario

H = np.arange(60).reshape(5, 3, 4) * (1 + 2j) - 20j
IQ = np.dtype([("r", "<i2"), ("i", "<i2")])
i1, i2, i4, f4 = np.int8, np.int16, np.int32, np.float32

CONVENTIONS = {
    "a short's default fill": (i2([1, -32767]), {"scale_factor": 0.5}, [0.5, nan]),
    "a long's default fill": (np.int64([-(2**63) + 1, -(2**63) + 2]), {}, [-(2.0**63), nan]),
    "an unsigned default fill": (np.uint16([1, 65535]), {}, [1, nan]),
    "a stated fill replaces it": (i2([-999, -32767]), {"_FillValue": i2(-999)}, [nan, -32767]),
    "a byte has none": (i1([[1, -127], [-127, 2]]), {}, [[1, -127], [-127, 2]]),
    "but a slice of them is unwritten": (i1([[1, 2], [-127, -127]]), {}, [[1, 2], [nan, nan]]),
    "several missing values": (i2([1, 2, 3]), {"missing_value": i2([1, 3])}, [nan, 2, nan]),
    "a double for a single": (f4([1, -999.9]), {"missing_value": -999.9}, [1, nan]),
    "a missing value as text": (f4([1, -999]), {"missing_value": b"-999"}, [1, nan]),
    "an unpacked missing value": (i2([1, -9990]), {"scale_factor": 0.1, "missing_value": -999.0}, [0.1, nan]),
    "a range": (f4([-2, -1, 1, 2]), {"valid_range": [-1.0, 1.0]}, [nan, -1, 1, nan]),
    "a minimum": (f4([-2, 2]), {"valid_min": 0}, [nan, 2]),
    "a packed maximum": (i2([10, 11]), {"scale_factor": 0.1, "valid_max": i2(10)}, [1, nan]),
    "an unpacked maximum": (i2([3, 4]), {"scale_factor": 0.1, "valid_max": 0.3}, [0.3, nan]),
    "unsigned": (i2([1, -2]), {"_Unsigned": b"true", "add_offset": -1.0}, [0, 65533]),
    "no default amid unsigned": (i2([1, -32767]), {"_Unsigned": "true"}, [1, 32769]),
    "unsigned, big-endian": (np.array([1, -2], ">i2"), {"_Unsigned": "True"}, [1, 65534]),
    "an unsigned fill": (i1([-2, -1]), {"_Unsigned": "true", "_FillValue": i1(-1)}, [254, nan]),
    "an unsigned range": (i1([-7, -5]), {"_Unsigned": "true", "valid_range": i1([0, -6])}, [249, nan]),
    "unsigned by its range": (i1([1, -2]), {"valid_range": i4([0, 255])}, [1, 254]),
    "signed": (np.uint8([1, 254]), {"_Unsigned": "false"}, [1, -2]),
    "records": (np.array([(2, -4)], IQ), {"scale_factor": 0.5}, [1 - 2j]),
    "a record's fill": (np.array([(2, 4), (7, 8)], IQ), {"_FillValue": np.array((7, 8), IQ)}, [2 + 4j, nan]),
    "complex floats": (np.complex64([2 - 4j]), {"scale_factor": 0.5}, [1 - 2j]),
}


@pytest.mark.parametrize("case", CONVENTIONS)
def test_each_convention(case):
    stored, attributes, meant = CONVENTIONS[case]
    assert_allclose(unpacked(stored, attributes, netcdf=True), meant)


@pytest.mark.parametrize("attributes", [{"scale_factor": [1, 2]}, {"scale_factor": 1j}, {"valid_range": 1}])
def test_an_attribute_that_cannot_be_applied_is_named(attributes):
    with pytest.raises(InputError, match=next(iter(attributes))):
        unpacked(np.zeros(2, IQ), attributes, netcdf=False)


def listed(reader, path):
    """In this process, which saves the start of a child."""
    return {found.name: found for found in reader.variables(path)}


def test_a_default_fill_is_missing_in_netcdf_alone(tmp_path):
    samples = i2([[1, -32767], [3, 4]])
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file["h"] = samples
        file.create_dataset("unwritten", (2, 2), "f4", fillvalue=-999)[0] = [-999, 2]
    plain = listed(hdf5, tmp_path / "plain.h5")
    assert_array_equal(plain["h"].read(), samples)
    assert_array_equal(plain["unwritten"].read(), [[nan, 2], [nan, nan]])
    with h5py.File(tmp_path / "4.nc", "w") as file:
        file["h"], file.attrs["_NCProperties"] = samples, "version=2"
    assert_array_equal(listed(hdf5, tmp_path / "4.nc")["h"].read(), [[1, nan], [3, 4]])


def test_units_give_times_and_refuse_decibels(tmp_path):
    with scipy.io.netcdf_file(tmp_path / "3.nc", "w") as file:
        file.createDimension("time", 2)
        for name, units in (("time", "milliseconds since 2024-03-01"), ("gain", "dB")):
            stored = file.createVariable(name, "i", ("time",))
            stored[:], stored.units = [5, 12], units
    found = listed(netcdf, tmp_path / "3.nc")
    assert_allclose(found["time_s"].read(), [0.005, 0.012])
    assert "in dB" in found["gain"].kind


def test_scaled_records_are_the_channel(tmp_path):
    with h5py.File(tmp_path / "iq.h5", "w") as file:
        file["h"] = i2(H.view(float)).view(IQ)
        file["h"].attrs["scale_factor"] = 1e-6
        file.attrs["scale"] = 2.0
    read = read_channels(tmp_path / "iq.h5", axes="tkn")
    assert_allclose(read.h, 1e-6 * H)
    assert "scale is not applied" in read.notes[0]


@pytest.mark.parametrize(
    "storage", [{"scaleoffset": 3}, {"scaleoffset": 3, "compression": "gzip"}, {"compression": "szip"}]
)
def test_the_filters_built_into_hdf5_are_read(tmp_path, storage):
    if storage.get("compression") not in (None, *h5py.filters.encode):
        pytest.skip("this HDF5 cannot write szip")
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("h", data=H.imag, **storage)
    assert_allclose(listed(hdf5, tmp_path / "h.h5")["h"].read(), H.imag, atol=1e-3)


def test_an_order_by_rrh_is_offered(tmp_path):
    np.save(tmp_path / "h.npy", H)
    with pytest.raises(InputError, match=r"one of tkn, .*alk, or to other letters"):
        read_channels(tmp_path / "h.npy")


@pytest.mark.parametrize(
    ("variables", "sign"),
    [
        ({"coeff": H, "delay": H.real}, "the delays in 'delay'"),
        ({"a": H, "tau": np.ones(5)}, "the delays in 'tau'"),
        ({"cir": H}, "its name"),
        ({"h": H, "tau": np.ones((3, 23))}, None),
    ],
)
def test_coefficients_of_paths_get_a_word_on_their_delays(tmp_path, variables, sign):
    np.savez(tmp_path / "paths.npz", **variables)
    notes = read_channels(tmp_path / "paths.npz", axes="knt").notes
    assert [f"for each path, to judge by {sign}" in note for note in notes] == ([True] if sign else [])


def test_zeros_at_the_end_may_never_have_been_written(tmp_path):
    np.save(tmp_path / "h.npy", np.concatenate([H, 0 * H]))
    assert "all zeros from snapshot 5 on" in read_channels(tmp_path / "h.npy", axes="tkn").notes[0]


def cells(*contents):
    array = np.empty((1, len(contents)), object)
    for at, content in enumerate(contents):
        array[0, at] = content
    return array


def test_structs_within_cells_are_one_array(tmp_path):
    data = cells(*({"user": cells(*({"channel": row[None]} for row in rrh))} for rrh in H))
    scipy.io.savemat(tmp_path / "v7.mat", {"data": data})
    read = read_channels(tmp_path / "v7.mat", axes="lka")
    assert (read.variable, read.antennas.tolist()) == ("data.user.channel", [4] * 5)
    assert_array_equal(read.h[0], np.hstack(H))

    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        for rrh, user in np.ndindex(5, 3):
            file[f"#refs#/{rrh}-{user}/channel"] = H[rrh, user][:, None]
        for rrh in range(5):
            users = [[file[f"#refs#/{rrh}-{user}"].ref] for user in range(3)]
            file.create_dataset(f"#refs#/{rrh}/user", data=users, dtype=h5py.ref_dtype)
        file.create_dataset(
            "data", data=[[file[f"#refs#/{rrh}"].ref] for rrh in range(5)], dtype=h5py.ref_dtype
        )
    with (tmp_path / "v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_array_equal(listed(hdf5, tmp_path / "v73.mat")["data.user.channel"].read(), H)


def test_cells_of_unlike_sizes_are_told_how_to_be_saved(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"H": cells(H[0], H[1, :, :2])})
    assert "`H = cat(2, H{:})` with `antennas =" in listed(matlab, tmp_path / "h.mat")["H"].kind


@pytest.mark.parametrize(
    "text",
    [
        b"1+2i,0.5-1i\r\n0-1i,2+0i\r\n",
        b'\xef\xbb\xbfantenna 1;antenna 2\n"1 + 2i";0,5 - 1i\n-1i;2\n',
        " (1+2j)  (0.5-1j)\n (0-1j)  (2+0j)\n".encode("utf-16"),
    ],
)
def test_the_line_that_converts_a_table_of_text_works(tmp_path, text):
    (tmp_path / "h.txt").write_bytes(text)
    with pytest.raises(InputError, match="it is a table of text") as refusal:
        load_scenario(tmp_path / "h.txt")
    subprocess.run(
        [sys.executable, "-c", re.search("`(.*)`", str(refusal.value))[1]], cwd=tmp_path, check=True
    )
    assert_array_equal(np.load(tmp_path / "h.npy"), [[1 + 2j, 0.5 - 1j], [-1j, 2]])


def test_other_formats_are_named_with_a_line_that_converts_them(tmp_path):
    with zipfile.ZipFile(tmp_path / "h.pt", "w") as archive:
        archive.writestr("h/data.pkl", b"\x80\x02")
    (tmp_path / "h.json").write_text("[[1, 2], [3, 4]]")
    (tmp_path / "h.parquet").write_bytes(b"PAR1\x15\x04")
    (tmp_path / "h.bin").write_bytes(H.tobytes())
    for name, call in (
        ("pt", "torch.load"),
        ("json", "json.load"),
        ("parquet", "read_p"),
        ("bin", "fromfile"),
    ):
        for read in (read_channels, load_scenario):
            with pytest.raises(InputError, match=f"Convert a channel in Python: .*{call}"):
                read(tmp_path / f"h.{name}")
