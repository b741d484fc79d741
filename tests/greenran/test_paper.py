import csv
from itertools import islice

import numpy as np
import pytest

from greenran import Network, Users, solve
from greenran.cli import main
from greenran.paper import output
from greenran.paper.draws import Draws, model_channels, paper_network
from greenran.paper.experiments import convergence


def paper(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["paper", "--workers", "1", *map(str, arguments)])
    return stop.value.code


def test_a_files_marked_draws_give_the_tables_and_figures(tmp_path, capsys):
    channels = np.array(list(islice(model_channels("stated", 4, 4, seed=1), 3))) * 4
    np.savez(tmp_path / "h.npz", h=channels.T, antennas=[2] * 4, in_tables=[True, False, True])
    arguments = (
        "--power-channels",
        tmp_path / "h.npz",
        "--axes",
        "nkt",
        "--draws",
        2,
        "--out",
        tmp_path / "out",
    )
    assert paper(*arguments, "--skip", "linf,exhaustive") == 0
    assert "12.00)" in capsys.readouterr().out
    with (tmp_path / "out" / "results.csv").open() as file:
        rows = {(row["quantity"], row["method"], float(row["sinr_db"])): row for row in csv.DictReader(file)}
    network, users = Network([2] * 4, static_power_w=[3, 4, 5, 6]), Users([0, 0, 1, 1], 4.0, 1.0)
    expected_w = np.mean(
        [solve(network, users, channel, "exact").network_power_w for channel in channels[::2]]
    )
    assert float(rows["network_power_w", "exact", 4]["mean"]) == pytest.approx(expected_w, rel=1e-5)
    assert rows["network_power_w", "reweighted", 0]["paper"] == "36.26"
    assert 8 > float(rows["admitted", "exact", 4]["mean"]) >= float(rows["admitted", "mdr", 4]["mean"]) > 0
    figures = {path.name for path in (tmp_path / "out").glob("*.png")}
    assert figures == {"convergence.png", "network-power.png", "admission.png"}

    assert paper(*arguments) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_the_authors_channels_are_1_4_db_weaker_than_the_stated_ones():
    stated, authors = (
        np.mean(abs(np.array(list(islice(model_channels(model, 12, 10, 0), 300)))) ** 2)
        for model in ("stated", "authors")
    )
    assert stated == pytest.approx((1 + 0.49 + 0.25) / 3, rel=0.02)
    assert 10 * np.log10(stated / authors) == pytest.approx(1.46, abs=0.1)


@pytest.mark.parametrize("arguments", [("--model", "mine"), ("--skip", "slowest")])
def test_an_unknown_name_is_refused(tmp_path, capsys, arguments):
    assert paper(*arguments, "--out", tmp_path) == 2
    assert arguments[1] in capsys.readouterr().err


def test_convergence_is_drawn_from_the_file_of_channels_and_says_so(tmp_path, capsys, monkeypatch):
    channels = np.array(list(islice(model_channels("stated", 4, 4, seed=1), 2))) * 4
    np.savez(tmp_path / "mine.npz", h=channels, antennas=[2] * 4)
    drawn = []
    monkeypatch.setattr(output, "write", lambda _folder, _means, *convergence: drawn.extend(convergence))
    options = (
        "--axes",
        "tkn",
        "--draws",
        2,
        "--skip",
        "linf,exhaustive,exact,auto,reweighted,reweighted-0.5",
    )
    assert paper("--power-channels", tmp_path / "mine.npz", *options, "--out", tmp_path / "out") == 0
    mine = Draws(paper_network("authors", np.full(4, 2)), np.array([0, 0, 1, 1]), channels)
    assert drawn == [convergence(mine, 4.0, seed=0), "2 draws of mine.npz: 4 RRHs, 4 users, 4 dB"]
    assert "convergence figure is for 2 draws of mine.npz" in capsys.readouterr().out
