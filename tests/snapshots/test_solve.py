import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import greenran
from greenran.cli import main

H = np.random.default_rng(5).normal(size=(5, 4, 6, 2)) @ [1, 1j]
NETWORK = {"antennas": [2, 1, 3], "group": [7, 3, 7, 3], "static_power_w": [3.0, 4, 50]}


@pytest.fixture
def solve(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("own.npz", h=H, **NETWORK)
    np.save("bare.npy", H)

    def solve(line):
        with pytest.raises(SystemExit) as stop:
            main(["solve", *map(str, line.split() if isinstance(line, str) else line)])
        return stop.value.code, "".join(capsys.readouterr())

    return solve


def assert_beams_meet_targets(result, h):
    for channel, beams, admitted in zip(
        h[result["snapshot"]], result["beams"], result["admitted"], strict=True
    ):
        heard = np.abs(channel @ beams.T) ** 2
        wanted = heard[result["group"][:, None] == result["groups"]]
        sinr = wanted / (heard.sum(axis=1) - wanted + result["noise_w"])
        assert (sinr >= 10 ** (result["sinr_db"] / 10) * (1 - 1e-5))[admitted].all()


def test_the_result_and_the_table_are_the_apis_decisions(solve):
    code, printed = solve("own.npz --snapshots 1::2 --noise-w 0.1 --sinr-db 1,2,3,4 --out result.npz")
    result = np.load("result.npz")
    assert (code, result["version"], result["snapshot"].tolist()) == (0, 1, [1, 3])
    assert result["admitted"].all()
    assert_beams_meet_targets(result, H)

    network = greenran.Network(antennas=[2, 1, 3], max_power_w=1, efficiency=0.25, static_power_w=[3, 4, 50])
    users = greenran.Users(group=NETWORK["group"], sinr_db=[1, 2, 3, 4], noise_w=0.1)
    decision = greenran.solve(network, users, H[3])
    assert_allclose(result["beams"][1], decision.beams)
    lines = {line.split()[0]: line.split()[1:] for line in printed.splitlines() if line}
    assert lines["3"][3] == f"{decision.network_power_w:.2f}"
    assert lines["3"][5] == "".join(np.where(decision.power_on, "#", "."))
    assert ("optimal" in lines["3"]) == result["optimal"][1] == decision.optimal
    assert lines["mean"][3] == f"{result['network_power_w'].mean():.2f}"
    assert (lines["--static-power-w"], lines["--efficiency"]) == (["3,4,50", "(file)"], ["0.25", "(default)"])


def test_the_result_says_why(solve):
    for name in ("a.npz", "a.mat"):
        assert solve(f"own.npz --snapshots 1:3 --noise-w 0.1,0.1,0.1,1e9 --out {name}")[0] == 0
    for result in (np.load("a.npz"), scipy.io.loadmat("a.mat", squeeze_me=True)):
        assert [["".join(cause) for cause in row] for row in result["refused_for"]] == [
            ["", "", "", "power"]
        ] * 2
        assert (result["sinr_db"] == 4).all() and (result["achieved_sinr_db"][:, :3] > 4 - 1e-5).all()
        assert_allclose(4 * result["radiated_w"].sum(1), result["transmit_power_w"])
        assert_allclose(result["history_objective"][-1], result["network_power_w"][-1])
        assert set(result["history_snapshot"]) == {1, 2} and result["history_step"][0] == "admit"


def test_a_matlab_users_layout_gives_the_same_beams(solve):
    scipy.io.savemat("theirs.mat", {"G": H.conj().T, "other": H})
    network = "--antennas 2,1,3 --group 7,3,7,3 --static-power-w 3,4,50"
    assert solve(f"theirs.mat --variable G --axes nkt --conjugate {network} --out a.mat")[0] == 0
    assert solve("own.npz --out b.npz")[0] == 0
    assert np.load("b.npz")["beams"].any()
    assert_array_equal(scipy.io.loadmat("a.mat")["beams"], np.load("b.npz")["beams"])


def test_options_win_over_the_file(solve):
    options = "--antennas 2 --group-size 3 --static-power-w 1 --method all-on --noise-w 0.01"
    assert solve(f"own.npz {options} --snapshots -1 --out a.npz")[0] == 0
    result = np.load("a.npz")
    assert (result["antennas"].tolist(), result["group"].tolist()) == ([2, 2, 2], [0, 0, 0, 1])
    assert_allclose(result["network_power_w"], result["transmit_power_w"] + 3)


def test_subbands_meet_their_rates_within_the_links(solve):
    np.savez("wide.npz", h=H[None], antennas=2)
    line = "wide.npz --noise-w 0.01 --bandwidth-hz 1e6 --rate-bps 2e6,1e6,1e6,1e6 --max-sinr-db 12"
    assert solve(f"{line} --fronthaul-bps 2e6,2e6,inf --out a.npz")[0] == 0
    result = np.load("a.npz")
    assert (result["version"], result["beams"].shape, result["admitted"].all()) == (2, (1, 5, 4, 6), True)
    assert_allclose(result["sinr_db"], 10 * np.log10([3, 1, 1, 1]), atol=1e-9)
    heard = np.abs(H @ result["beams"][0].swapaxes(1, 2)) ** 2
    wanted = np.einsum("fkk->fk", heard)
    sinr = np.minimum(wanted / (heard.sum(axis=2) - wanted + 0.01), 10**1.2)
    assert (1e6 * np.log2(1 + sinr).mean(axis=0) >= result["rate_bps"] * (1 - 1e-5)).all()
    carried = result["beams"][0].reshape(5, 4, 3, 2).any(axis=(0, 3))
    assert (result["rate_bps"] @ carried <= [2e6, 2e6, np.inf]).all()
    assert "no fronthaul link has room" in solve(f"{line} --fronthaul-bps 1e5")[1]
    assert "needs a flat channel" in solve(f"{line} --method exact")[1]


def test_picked_users_and_an_unused_noise_are_shown(solve):
    np.savez("many.npz", h=np.tile(H, (1, 75, 1)), antennas=2, noise_w=0.1)
    assert "--users" in solve("many.npz")[1]
    code, printed = solve("many.npz --users 1,298: --snapshots 0 --out a.npz")
    assert code == 0 and "3 of 300 users" in printed and "pass --noise-w 0.1" in printed
    assert np.load("a.npz")["user"].tolist() == [1, 298, 299]
    assert_beams_meet_targets(np.load("a.npz"), H[:, 1:])


def test_raw_gains_against_the_default_noise_get_a_hint(solve):
    np.savez("raw.npz", h=H * 1e-6, **NETWORK)
    assert "--noise-w 1e-12" in solve("raw.npz")[1]
    assert "Nobody" not in solve("raw.npz --noise-w 1e-12")[1]


def test_a_network_past_the_limits_is_refused(solve):
    np.savez("wide.npz", h=np.ones((2, 5000)), antennas=2)
    code, printed = solve("wide.npz")
    assert code == 2 and "5,000 antennas" in printed and "limit" in printed


def test_nothing_is_overwritten_unasked(solve, tmp_path):
    (tmp_path / "a.npz").write_text("mine")
    assert "--overwrite" in solve("own.npz --out a.npz")[1]
    assert solve("own.npz --out a.npz --overwrite --efficiency 7")[0] == 2
    assert (tmp_path / "a.npz").read_text() == "mine"
    assert solve("own.npz --out ./own.npz --overwrite")[0] == 2
    assert_array_equal(np.load("own.npz")["h"], H)
    assert solve("own.npz --out a.npz --overwrite")[0] == 0 and "beams" in np.load("a.npz")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("none.npz", "No such file"),
        ("bare.npy", "ambiguous; set axes"),
        ("bare.npy --axes tkn", "pass --antennas"),
        ("own.npz --antennas 1.5", "--antennas takes whole numbers"),
        ("own.npz --antennas 0", "1 or more"),
        ("own.npz --antennas 1", "the file's static_power_w has 3 values, but there are 6 RRHs"),
        ("own.npz --sinr-db 1,5", "--sinr-db has 2 values, but there are 4 users"),
        ("own.npz --rate-bps 1e6", "--rate-bps needs --bandwidth-hz"),
        ("own.npz --rate-bps 0 --bandwidth-hz 1e6", "--rate-bps must be above 0"),
        ("own.npz --rate-bps 1e6 --sinr-db 3", "not both"),
        ("own.npz --noise-w nan", "--noise-w takes a number"),
        ("own.npz --noise-w -1", "noise_w"),
        ("own.npz --group 0,0,1,1 --group-size 2", "not both"),
        ("own.npz --snapshots 5", "from 0 to 4"),
        ("own.npz --snapshots ::0", "START:STOP:STEP"),
        ("own.npz --method nonsense", "nonsense"),
        ("own.npz --method threshold", "must be one of auto"),
        ("own.npz --time-limit-s -1", "time_limit_s"),
        ("own.npz --out a.csv", ".npz or .mat"),
    ],
)
def test_bad_input_is_named(solve, line, cause):
    code, printed = solve(line)
    assert code == 2 and cause in printed


def test_the_papers_own_file_gives_the_decisions_of_its_copy(solve, outside_data):
    theirs = "--axes ngut --conjugate --antennas 2 --static-power-w 3,4,5,6,7,8,9,10,11,12,13,14"
    for name, options in (("H.mat", f"{theirs} --out a.npz"), ("power.npz", "--out b.npz")):
        assert solve([outside_data / "paper" / name, "--snapshots", "::10", *options.split()])[0] == 0
    assert np.load("a.npz")["admitted"].all()
    for name in ("power_on", "beams", "network_power_w"):
        assert_array_equal(np.load("a.npz")[name], np.load("b.npz")[name])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("city/munich.npz", ["--group-size", 2, "--sinr-db", 10, "--noise-w", 1e-12]),
        ("paper/power.npz", []),
        ("paper/admission.npz", []),
    ],
)
def test_published_files_reach_their_known_bounds(solve, outside_data, name, options):
    line = [outside_data / name, *options, "--method", "exact", "--snapshots", ":20:5", "--out", "a.npz"]
    assert solve(line)[0] == 0
    file, result = np.load(outside_data / name), np.load("a.npz")
    assert_beams_meet_targets(result, file["h"])
    if "max_admitted" in file:
        shortfall = file["max_admitted"][:20:5, 0] - result["admitted"].sum(axis=1)
        assert set(shortfall) <= {0, 1}
    else:
        bound_w = file["bound_w"][:4] if options else file["bound_w"][:20:5, 2]
        assert result["admitted"].all()
        assert_allclose(result["network_power_w"], bound_w, rtol=0.005)
