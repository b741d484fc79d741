"""The live view, on a terminal and off one."""

import io
import itertools

import numpy as np
import pytest
from rich.console import Console

from greenran.demo import live
from protocol.messages import Command
from simulator.answers import Answers
from simulator.scenario import load_scenario
from simulator.simulation import Step

STATES = np.array([0, 0, 2, 1, 1, 3])


def shown(monkeypatch, terminal, encoding="utf-8", all_on_s=48.0):
    """The output after 12 s at 80 W, beside all-on at 130 W."""
    monkeypatch.setattr(live.time, "monotonic", itertools.count(step=10).__next__)
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    console = Console(file=file, force_terminal=terminal, color_system=None, width=80, _environ={})
    answers = Answers(0.005)
    answers.add(Command("n", 0, 0.0, STATES == 0, [], [], np.zeros((0, 6)), 0.0, "ok"), 0.0012)
    with live.LiveView(
        console, load_scenario("day"), answers, lambda: ([0, all_on_s], [0, 130 * all_on_s])
    ) as view:
        for time_s in (0, 12):
            view(Step(time_s, 9, 8, 7, STATES, 80 * time_s))
    file.seek(0)
    return file.read()


@pytest.mark.parametrize(("encoding", "signs"), [("utf-8", "● ● ◐ ○ ○ ✕"), ("ascii", "# # + . . x")])
def test_a_terminal_gets_the_panel_and_its_cursor_back(monkeypatch, encoding, signs):
    text = shown(monkeypatch, True, encoding)
    for part in (signs, "2 active, 1 waking, 2 asleep, 1 failed", "9 present, 8 admitted, 7 served"):
        assert part in text
    for part in ("(12:00)", " 80 W", " 130 W", "1.2 ms", "\x1b[?25h"):
        assert part in text


def test_a_pipe_gets_plain_lines(monkeypatch):
    assert shown(monkeypatch, False) == (
        " 12.0 of 48 s (12:00)  RRHs on 2/6  served 7/9  80 W, all-on 130 W  latency 1.2 ms, worst 1.2\n"
    )


def test_an_all_on_run_that_lags_says_so(monkeypatch):
    assert "all-on 130 W (at 3.0 s)" in shown(monkeypatch, False, all_on_s=3.0)


@pytest.mark.parametrize("terminal", [True, False])
def test_queues_are_shown_since_the_last_frame(monkeypatch, terminal):
    monkeypatch.setattr(live.time, "monotonic", itertools.count(step=10).__next__)
    console = Console(file=io.StringIO(), force_terminal=terminal, color_system=None, width=100, _environ={})
    with live.LiveView(console, load_scenario("bursts"), Answers(0.005)) as view:
        for time_s, files, bps in ((1, 10, 1e9), (3, 20, 1.5e9), (4, 20, 1.5e9)):
            totals = {"finished_files": files, "file_throughput_bps": bps, "file_delay_s": 0.08 * files}
            view(Step(time_s, 0, 0, 0, STATES, 80 * time_s, 10, totals | {"load_s": 0.25 * time_s}))
    text = console.file.getvalue()
    assert "throughput 50.0 Mb/s, delay 80.0 ms, load 25%" in text
    assert "served" not in text and "nan" not in text
