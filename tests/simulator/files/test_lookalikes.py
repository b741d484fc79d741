"""Files that could pass for something else: other units, an array beside the channel, packets, pointers."""

import re
from contextlib import nullcontext

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from protocol.errors import InputError
from simulator.files import arrays, hdf5, matlab, netcdf
from simulator.files.channels import read_channels
from simulator.files.packets import read_packets
from simulator.files.traffic import read_traffic
from simulator.scenario import load_scenario

H = np.arange(24.0).reshape(3, 2, 4) - 7


@pytest.fixture
def in_process(monkeypatch):
    """Saves the start of a child for each file."""
    readers = {"hdf5": hdf5, "matlab": matlab, "netcdf": netcdf}
    monkeypatch.setattr(
        arrays, "guarded_variables", lambda name, path: nullcontext(readers[name].variables(path))
    )


@pytest.fixture(params=["netcdf", "hdf5"])
def read_with(request, tmp_path, in_process):
    def read(**beside):
        path, variables = tmp_path / "h.nc", {"h": (H, None), **beside}
        is_netcdf = request.param == "netcdf"
        with (scipy.io.netcdf_file if is_netcdf else h5py.File)(path, "w") as file:
            for name, (values, units) in variables.items():
                values = np.array(values, float, ndmin=1)
                if is_netcdf:
                    axes = [name] if name == "time" else [f"{name}{axis}" for axis in range(values.ndim)]
                    for axis, size in zip(axes, values.shape, strict=True):
                        file.createDimension(axis, size)
                    stored = file.createVariable(name, "d", axes)
                    stored[:], stored.units = values, units or ""
                else:
                    file.create_dataset(name, data=values).attrs["units"] = units or ""
        return read_channels(path, axes="tkn")

    return read


@pytest.mark.parametrize(
    ("name", "units", "unit_s"),
    [
        ("time", "minutes since 2024-03-01 00:00:00", 60),
        ("time", "days since 1970-1-1", 86400),
        ("t", "Hours", 3600),
        ("time_s", "ms", 1e-3),
        ("time_s", "min", 60),
        ("time_s", None, 1),
    ],
)
def test_times_are_read_in_their_unit(read_with, name, units, unit_s):
    assert_allclose(read_with(**{name: ([0, 0.5, 2], units)}).time_s, np.array([0, 0.5, 2]) * unit_s)


def test_every_other_quantity_is_read_in_its_unit(read_with):
    file = read_with(
        rrh_xy=([[0, 0], [0.4, 0.3]], "km"),
        user_xy=([[100, 0], [0, 50]], "feet"),
        dt_s=(5, "milliseconds"),
        carrier_hz=(3.5, "GHz"),
        static_power_w=(5600, "mW"),
        t=([20, 21, 22], "celsius"),
    )
    assert_allclose([file.rrh_xy, file.user_xy[0]], [[[0, 0], [400, 300]], [[30.48, 0], [0, 15.24]]])
    assert_allclose([file.dt_s, file.carrier_hz, *file.static_power_w], [0.005, 3.5e9, 5.6])
    assert file.time_s is None and not any("times" in note for note in file.notes)


def test_a_unit_with_no_one_size_is_named(read_with):
    with pytest.raises(InputError, match="rrh_xy cannot be read: it is in 'degrees_east'"):
        read_with(rrh_xy=([[2.35, 48.85], [2.36, 48.85]], "degrees_east"))
    months = ([0, 1, 2], "months since 2024-01-01")
    file = read_with(time=months)
    assert file.time_s is None and "in 'months'" in file.notes[-1]
    assert list(read_with(time_s=([0, 2, 4], "s"), timestamp=months).time_s) == [0, 2, 4]


def cells(contents, shape=(-1, 1)):
    array = np.empty(len(contents), object)
    for at, content in enumerate(contents):
        array[at] = content
    return array.reshape(shape)


def packets(odd):
    return [{"order": [[1, 2, 3]], "csi": odd if at == 4 else np.full((1, 3, 6), 1j)} for at in range(6)]


def test_the_packet_of_another_shape_is_named_and_nothing_beside_it_is_solved(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"packets": cells(packets(np.full((2, 3, 6), 1j)))})
    cause = (
        "'packets.csi' cannot be read: it is a cell array whose cells differ in shape: cell 5 is (2, 3, 6)"
    )
    with pytest.raises(InputError, match=re.escape(f"{cause}, and 5 of the 6 are (1, 3, 6)")):
        read_channels(tmp_path / "h.mat", axes="kn", antennas=[3])


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"p": cells(packets("lost"))}, "'p.csi' cannot be read: it is a cell array whose cell 5 is text"),
        ({"p": cells(packets(np.zeros((0, 0))), (2, 3))}, "cell {2,2} is (0, 0)"),
        ({"amplitude": cells([H[0], H[1, :1]]), "order": H[0]}, "several arrays could be the channel"),
        ({"csi": scipy.sparse.csc_array(1j * H[0]), "order": H[0]}, "'csi' (a sparse matrix"),
        ({"sizes": cells([1j * H[0], 1j * H[1, :1]])}, "alternatives, save one alone, as `H = sizes{1}`"),
    ],
)
def test_a_channel_that_cannot_be_read_is_not_passed_over(tmp_path, variables, cause):
    scipy.io.savemat(tmp_path / "h.mat", variables)
    with pytest.raises(InputError, match=re.escape(cause)):
        read_channels(tmp_path / "h.mat", axes="kn")


@pytest.mark.usefixtures("in_process")
def test_a_complex_channel_is_still_found_beside_ragged_lists(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"csi": 1j * H[0], "members": cells([[1, 2], [3]])})
    assert_array_equal(read_channels(tmp_path / "h.mat", axes="kn").h[0], 1j * H[0])


@pytest.mark.parametrize(("users", "snapshots"), [(3, 1), (70, 2)])
def test_the_line_that_converts_quadrigas_paths_works(tmp_path, monkeypatch, users, snapshots):
    """Two RRHs of four antennas. The layout has an empty slot, and links are numbered in any order."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    paths = (rng.normal(size=(2, users, snapshots, 5, 4, 1, 2)) @ [1, 1j]).astype(np.complex64)
    order = np.pad(1 + rng.permutation(2 * users).reshape(2, users), ((0, 0), (0, 1)))
    with h5py.File("q.hdf5", "w") as file:
        file["ChannelDims"], file["Order"], file["Version"] = [users + 1, 2, 1, 1], order.ravel(), 2
        for rrh, user, snapshot in np.ndindex(paths.shape[:3]):
            group = file.require_group(f"channel_{order[rrh, user]}")
            group.attrs["NumSnap"], own = snapshots, paths[rrh, user, snapshot]
            group = group.create_group(f"Snap_{snapshot}") if snapshots > 1 else group
            group["coeff_re"], group["coeff_im"], group["delay"] = (
                own.real,
                own.imag,
                np.full(own.shape, 1e-6),
            )
    with pytest.raises(InputError, match="quadriga-lib's paths") as refusal:
        read_channels("q.hdf5")
    exec(re.search("`(.*)`", str(refusal.value))[1].replace("np.zeros(1)", "np.array([0, 25e4])"), {})
    file = read_channels("h.npy", axes=re.search(r"axes (\w+)", str(refusal.value))[1])
    at_carrier = paths.sum((3, 5)).transpose(2, 1, 0, 3).reshape(snapshots, users, 8)
    assert_allclose(file.h, np.stack([at_carrier, -1j * at_carrier], 1), atol=1e-5)


PACKETS = [(0.0, 1400), (0.01, 1400), (0.01, 1400), (0.013, 60), (0.4, 60), (0.41, 900), (0.9, 1400)]
PACKETS += [(3.0, 100), (3.002, 200), (3.3, 300), (3.31, 400)]


def packet_table(tmp_path, time, size, numbered):
    rows = [("No.", time, size), *((at, *packet) for at, packet in enumerate(PACKETS, 1))]
    (tmp_path / "p.csv").write_text("".join(",".join(map(str, row[not numbered :])) + "\n" for row in rows))
    return tmp_path / "p.csv"


@pytest.mark.parametrize(
    ("time", "size", "numbered", "options"),
    [
        ("Time", "Length", True, {}),
        ("Time", "Length", True, {"load_column": "length", "time_unit": "s"}),
        ("Time", "Length", True, {"load_column": 3, "slot_s": 60}),
        ("frame.time_relative", "frame.len", False, {}),
        ("time_s", "bytes", False, {}),
    ],
)
def test_packets_are_no_load_until_they_are_added_up(tmp_path, time, size, numbered, options):
    path = packet_table(tmp_path, time, size, numbered)
    with pytest.raises(InputError, match="rows are packets"):
        read_traffic(path, **options)
    series = read_traffic(path, time, size, time_unit="s", slot_s=1)
    assert list(series.load) == [6620, 0, 0, 1000] and (series.slot_s, series.gaps) == (1, ())


def test_a_slot_that_holds_every_packet_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"span 3\.31 s, so slot_s = 60 makes 1 slots"):
        read_traffic(packet_table(tmp_path, "time_s", "bytes", False), "time_s", slot_s=60)


def test_a_packet_without_a_size_is_not_counted_as_none(tmp_path):
    (tmp_path / "p.csv").write_text("time_s,bytes\n0,100\n1,NA\n2,100\n")
    with pytest.raises(InputError, match="line 3: a row to add up needs a size"):
        read_traffic(tmp_path / "p.csv", "time_s", slot_s=1)


def test_slots_beside_a_column_of_lengths_are_still_a_load(tmp_path):
    (tmp_path / "load.csv").write_text("time,length,load\n00:00,15,3\n00:15,15,5\n")
    assert list(read_traffic(tmp_path / "load.csv").load) == [3, 5]


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:ab12\nsize 73400320\n", "git lfs pull"),
        (b"\xef\xbb\xbfversion https://git-lfs.github.com/spec/v1\r\nsize 1\r\n", "git lfs pull"),
        (b"/annex/objects/SHA256E-s734--ab12.csv\n", "git annex get"),
    ],
)
@pytest.mark.parametrize("name", ["data.csv", "data.mat", "data.toml"])
def test_every_reader_names_a_pointer(tmp_path, text, cure, name):
    (tmp_path / name).write_bytes(text)
    readers = read_channels, read_traffic, read_packets, load_scenario
    for read in (*readers, lambda path: load_scenario("day", {"rrhs.sites": str(path)})):
        with pytest.raises(InputError, match=cure):
            read(tmp_path / name)
