"""`demo`, `simulate` and `scenario` as a user runs them. Every run has real processes on loopback."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from greenran import simulate
from greenran.cli import main
from greenran.demo.folder import Output, check_folder, make_folder
from greenran.demo.run import run_demo
from greenran.demo.trace_size import expected_trace_bytes, size_warning
from greenran.run.closed_loop import run_in_process
from protocol import codec
from protocol.errors import InputError
from protocol.trace import TraceReader
from simulator.scenario import load_scenario
from tests.simulator.scripted import drive, zero_forcing

ROOT = Path(__file__).parents[2]
GREENRAN = [sys.executable, "-P", "-m", "greenran"]
ANY_PORT = "tcp://127.0.0.1:*"
PATIENCE_S = 240  # the solver may have to compile


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)


def greenran(line, *more, program=GREENRAN):
    return subprocess.run(
        [*program, *line.split(), *more], capture_output=True, text=True, timeout=PATIENCE_S
    )


def exit_code(line, *more):
    """Run a command in this process, where a process of its own would show nothing more."""
    with pytest.raises(SystemExit) as raised:
        main([*line.split(), *map(str, more)])
    return raised.value.code


@contextlib.contextmanager
def started(line):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*GREENRAN, *line.split()], start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, text):
    return next(line for line in process.stdout if text in line)


def summary_in(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def untimed(summary):
    return {name: value for name, value in summary["metrics"].items() if not name.startswith("latency_")}


def test_the_demo_equals_the_runs_in_process_and_leaves_three_files():
    line = "--duration 0.6 --seed 3 --set mobility.speed_kmh=5 --set period_s=0.05"
    result = greenran(line, program=[sys.executable, str(ROOT / "run_demo.py")])
    assert result.returncode == 0, result.stderr
    for text in (
        "RRHs on",
        "energy than all-on",
        "Outage",
        "Switches",
        "Latency (round trip)",
        "Decided in time, transport aside",
        "18 min of traffic is played in 0.6 s",
        "Mbit/J",
        "of user time served. All-on served",
    ):
        assert text in result.stdout
    assert "\x1b" not in result.stdout

    (folder,) = Path("runs").iterdir()
    assert {path.name for path in folder.iterdir()} == {"trace.msgpack", "summary.json", "report.html"}
    summary = summary_in(folder)
    keys = {"duration_s": 0.6, "mobility.speed_kmh": 5, "controller.period_s": 0.05}
    scenario = load_scenario("day", keys)
    assert untimed(summary) == untimed(run_in_process(scenario, None, 3))
    assert untimed(summary) == untimed({"metrics": simulate("day", 3, keys).metrics})
    assert untimed(summary["all_on"]) == untimed(run_in_process(scenario, "all-on", 3))
    assert summary["metrics"]["energy_j"] < summary["all_on"]["metrics"]["energy_j"]
    assert summary["metrics"]["latency_decided_in_time_share"] >= summary["metrics"]["latency_in_time_share"]
    assert exit_code("replay --check", folder / "trace.msgpack") == 0
    page = (ROOT / "docs/simulator.md").read_text(encoding="utf-8")
    assert [name for name in (*summary, *summary["metrics"]) if f"`{name}`" not in page] == []


def test_the_demo_refuses_real_time_on_windows_before_it_starts_or_writes_anything(monkeypatch):
    monkeypatch.delattr(os, "sched_yield")
    monkeypatch.delattr(subprocess, "Popen")
    with pytest.raises(InputError, match="on Windows, run in lock-step"):
        run_demo(load_scenario("day"), 0, True, Output(None))
    assert not any(Path().iterdir())


def test_the_demo_runs_in_real_time():
    line = "demo --scenario vehicular --realtime --duration 0.5 --out out --set timing.max_command_age_s=0.4"
    result = greenran(line)
    assert result.returncode == 0, result.stderr
    assert summary_in("out")["metrics"]["admitted_share"] > 0
    with TraceReader("out/trace.msgpack") as trace:
        assert trace.realtime


def test_with_no_trace_the_results_still_hold_every_warning_and_name_the_fronthaul():
    rows = [
        f"2024-03-01 {hour:02}:00,{cell},5" for hour in range(24) for cell in ("a", "b")[: 1 + (hour < 9)]
    ]
    Path("load.csv").write_text("\n".join(["time,cell,load", *rows]))
    Path("out").mkdir()
    Path("out/trace.msgpack").write_text("of another run")
    keys = "--set fronthaul.rate_bps=10e6 --set traffic.file.path=load.csv --set duration_s=.2"
    result = greenran(f"demo --no-trace --seed 7 --out out --overwrite {keys}")
    assert result.returncode == 0, result.stderr
    assert {path.name for path in Path("out").iterdir()} == {"summary.json", "report.html"}
    summary, page = summary_in("out"), Path("out/report.html").read_text(encoding="utf-8")
    assert (summary["metrics"]["served_share"], summary["metrics"]["reports"]) == (0, 40)
    for text in ("Left out of the load", "No fronthaul link can carry", "likely cause: the fronthaul"):
        assert all(text in where for where in (result.stdout, " ".join(summary["notes"]), page))
    assert all("Nobody was served" in text and "less energy" not in text for text in (result.stdout, page))
    assert "Scenario day · seed 7 · method auto · 12 RRHs" in page
    assert '<th scope="row">Reports</th><td>40</td>' in page


def test_independent_draws_are_served_with_rrhs_asleep():
    h = 1e-5 * np.random.default_rng(0).normal(size=(12, 4, 24)).view(complex)
    np.savez("draws.npz", h=h, antennas=[2] * 6, group=[0, 0, 1, 1])
    metrics = run_in_process(load_scenario("draws.npz"))["metrics"]
    assert metrics["served_share"] > 0.94
    assert metrics["mean_active_rrhs"] < 4


@pytest.mark.parametrize("name", ["failures", "day-ofdm", "district"])
def test_a_trace_of_gigabytes_is_foreseen(name):
    keys = {"traffic.peak_users": 0, "traffic.resident_groups": [0, 0, 1, 1, 2, 3, 4, 5], "duration_s": 0.02}
    scenario = load_scenario(name, keys)
    size = sum(len(codec.encode(r) + codec.encode(zero_forcing(r))) for r in drive(scenario, zero_forcing)[0])
    assert expected_trace_bytes(scenario) == pytest.approx(size, rel=0.2)
    assert size_warning(Output(None), scenario) is None
    long = load_scenario(name, keys | {"duration_s": 3600})
    assert "GB. To keep none, pass --no-trace" in size_warning(Output(None), long)
    assert size_warning(Output(None, trace=False), long) is None


def test_the_demo_runs_on_munich(outside_data):
    result = greenran("demo --out out --scenario", outside_data / "city/munich_10ms.npz")
    assert result.returncode == 0, result.stderr
    metrics = summary_in("out")["metrics"]
    assert (metrics["reports"], metrics["errors"]) == (99, 0)
    assert metrics["served_share"] > 0


@pytest.mark.parametrize("victim", ["Ctrl-C", "simulator", "controller", "real time"])
def test_no_process_is_left_behind(victim):
    flags = "--realtime --duration 6" if victim == "real time" else "--duration 3000"
    with started(f"demo {flags} --out out") as demo:
        read_until(demo, "RRHs on")
        children = psutil.Process(demo.pid).children(recursive=True)
        assert len(children) >= 2
        if victim == "Ctrl-C":
            os.killpg(demo.pid, signal.SIGINT)
        elif victim in ("simulator", "real time"):
            demo.kill()
        else:
            next(child for child in children if "serve" in child.cmdline()).kill()
        _, errors = demo.communicate(timeout=PATIENCE_S)

    def running(child):  # an orphan stays a zombie where nothing reaps it
        with contextlib.suppress(psutil.NoSuchProcess):
            return child.status() != psutil.STATUS_ZOMBIE

    for _ in range(300):
        if alive := list(filter(running, children)):
            psutil.wait_procs(alive, timeout=0.1)
    assert not alive
    assert demo.returncode == {"Ctrl-C": 130, "controller": 1}.get(victim, -9)
    assert errors == ("greenran: the controller was killed by signal 9\n" if victim == "controller" else "")
    with TraceReader("out/trace.msgpack") as trace:
        if victim == "real time":  # only the newest report is answered, so even the first may be skipped
            seqs = [report.seq for report, _ in trace]
            assert seqs and seqs == sorted(set(seqs))
        else:
            assert next(iter(trace))[0].seq == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("demo --method best --duration 0.1", "best"),
        ("demo --set mobility.speed=3", "mobility.speed_kmh"),
        ("demo --set controller.period=1", "period_s"),
        ("simulate --publish tcp://127.0.0.1:*", "--pull"),
        ("simulate --set controller.method=exact", "greenran serve"),
        ("scenario night", "flash-crowd"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(line, message, capsys):
    assert exit_code(line) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_results_are_never_overwritten_unasked():
    assert (
        len({make_folder(None, "../day", False) for _ in range(3)}) == len(list(Path("runs").iterdir())) == 3
    )
    Path("summary.json").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        check_folder(Path(), overwrite=False)
    with pytest.raises(InputError, match="not a folder"):
        check_folder(Path("summary.json/below"), overwrite=True)


def test_a_scenario_is_copied_once():
    assert exit_code("scenario failures") == 0
    assert load_scenario("failures.toml") == load_scenario("failures")
    assert exit_code("scenario day --out failures.toml") == 2
    assert load_scenario("failures.toml") == load_scenario("failures")


def test_simulate_closes_the_loop_over_curve_and_a_wrong_key_gets_nothing():
    for name in ("server", "simulator", "stranger"):
        assert exit_code("keygen", name) == 0
    with started(f"serve --bind {ANY_PORT} --key server.key_secret --allow simulator.key") as server:
        line = (
            f"simulate --connect {read_until(server, 'ready').split()[1]} --duration 0.2 --allow server.key"
        )
        refused = greenran(f"{line} --key stranger.key_secret --wait 0.5 --out out")
        result = greenran(f"{line} --key simulator.key_secret --out out")
    assert (refused.returncode, "keys match" in refused.stderr) == (1, True)
    assert result.returncode == 0, result.stderr
    assert untimed(summary_in("out")) == untimed(run_in_process(load_scenario("day", {"duration_s": 0.2})))


def test_simulate_finishes_in_real_time_when_its_controller_is_killed():
    line = f"simulate --publish {ANY_PORT} --pull {ANY_PORT} --scenario failures --duration 1.5 --out out"
    with started(line) as simulator:
        _, publish, pull = read_until(simulator, "ready").split()
        with started(f"serve --subscribe {publish} --push {pull}"):
            while "no command yet" in read_until(simulator, "RRHs on"):
                pass
        assert simulator.wait(PATIENCE_S) == 0
    assert summary_in("out")["metrics"]["silences"] >= 1
