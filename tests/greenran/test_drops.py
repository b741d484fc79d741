"""`greenran.draw`, the figure that it is for, and a run on a planner's table."""

import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import greenran
from simulator.scenario import load_scenario
from simulator.simulation import Simulation

EXAMPLE = Path(__file__).parents[2] / "examples" / "power_against_target.py"


@pytest.mark.parametrize("scenario", ["day", "day-ofdm", "paper"])
def test_a_drop_is_the_true_start_of_the_run_with_its_seed(scenario):
    keys = {"traffic.start_hour": 19} | ({} if scenario == "paper" else {"neighbours.load": 0.1})
    network, users, channel = greenran.draw(scenario, 5, keys=keys)
    report = next(Simulation(load_scenario(scenario, keys | {"sounding.exact": True}), 5).reports())
    assert channel.size and np.array_equal(channel, report.channel) and channel.dtype == complex
    assert np.array_equal(users.noise_w, report.users.noise_w)
    assert np.array_equal(users.group, report.users.group)
    assert np.array_equal(network.static_power_w, report.rrhs.static_power_w)
    assert np.array_equal(network.fronthaul_bps, report.rrhs.fronthaul_bps)


def test_drops_of_given_groups_differ_by_seed_and_can_be_solved():
    first, second = (greenran.draw("day", seed, [7, 7, -1, 2], {"channel.subbands": 13}) for seed in (5, 6))
    assert first[1].group.tolist() == [7, 7, -1, 2] and first[2].shape == (13, 4, 24)
    assert not np.isin(first[2], second[2]).any() and greenran.solve(*first).admitted.all()
    assert greenran.draw("stadium", groups=[])[2].shape[-2] == 0
    with pytest.raises(greenran.InputError, match="whole numbers"):
        greenran.draw(groups=[0.5])
    with pytest.warns(UserWarning, match="outside the area"):
        greenran.draw(keys={"rrhs.count": 1, "rrhs.positions_m": [[-5, 0]]})


def test_a_drop_of_a_recording_is_one_of_its_snapshots(tmp_path):
    h = np.random.default_rng(0).normal(size=(30, 2, 4, 2)) @ [1e-5, 1e-5j]
    np.savez(tmp_path / "h.npz", h=h)
    keys = {"channel.axes": "tkn", "channel.interpolation": "hold"}
    drawn = [greenran.draw(tmp_path / "h.npz", seed, keys=keys)[2] for seed in range(8)]
    assert len({int(np.flatnonzero((h == channel).all(axis=(1, 2)))[0]) for channel in drawn}) > 4


@pytest.mark.usefixtures("without_pdfs")
def test_ten_lines_draw_power_against_the_target(tmp_path, monkeypatch):
    """As in a notebook, and on three of its drops."""
    code = EXAMPLE.read_text(encoding="utf-8")
    assert len([line for line in code.splitlines() if line]) <= 10 and "drops=50" in code
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", notebook := types.ModuleType("__main__"))
    exec(code.replace("drops=50", "drops=3"), vars(notebook))
    for name in ("network_power_w", "network_power_w-difference"):
        assert (tmp_path / "power" / "plots" / f"{name}.png").stat().st_size > 1000
    table = pd.read_csv("power/table.csv").query("metric == 'network_power_w'").set_index("method")
    auto, reweighted, own = (
        table["mean"][name].to_numpy() for name in ("Auto", "Reweighted", "Zero-forcing")
    )
    assert (auto <= reweighted).all() and (auto < own).all() and (np.diff(auto) > 0).all()
    assert table.difference_ci95_low["Zero-forcing"].notna().all()


def test_thirty_irregular_sites_in_degrees_run_with_neighbours(tmp_path):
    sites = np.random.default_rng(0).uniform([48.85, 2.35, 6], [48.855, 2.358, 20], (30, 3))
    np.savetxt(tmp_path / "sites.csv", sites, "%.6f", ",", header="Latitude,Longitude,Height", comments="")
    keys = {"rrhs.sites": tmp_path / "sites.csv", "neighbours.load": 0.1, "traffic.start_hour": 12}
    run = greenran.simulate("day-ofdm", 1, keys | {"duration_s": 0.4})
    assert run.metrics["served_share"] > 0.8 and run.metrics["mean_active_rrhs"] < 25
    assert len(run.series["rrh_states"][0]) == 30
