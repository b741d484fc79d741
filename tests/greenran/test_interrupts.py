import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import greenran
from greenran.processes.workers import run_tasks

# Typing the entry sends the signal. The kernel that it calls is compiled after that.
COMPILING = """
import signal
from numba.extending import overload
from controller.solver.linalg.jit import entry, is_compiled, leaf

def press(): ...

@overload(press)
def typed():
    if presses:
        signal.raise_signal(presses.pop())
    return lambda: None

presses, two = [signal.SIGINT], leaf(lambda: 2)

@entry
def value():
    press()
    return two()

try:
    value()
except KeyboardInterrupt:
    print(is_compiled(value), value())
"""


@pytest.fixture(autouse=True)
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def go_astray(error):
    """What an extension does with a Ctrl-C: raise another error, or none."""
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        if error:
            raise error("returned a result with an exception set") from None


@pytest.mark.parametrize("error", [SystemError, None])
def test_a_run_stops_at_once_and_the_next_is_unharmed(error):
    controller, seen = greenran.Controller(), []

    def step(report):
        seen.append(report["seq"])
        if len(seen) == 3:
            go_astray(error)
        return controller.step(report)

    with pytest.raises(KeyboardInterrupt):
        greenran.simulate(keys={"duration_s": 0.1}, controller=step)
    assert len(seen) == 3 and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert greenran.simulate(keys={"duration_s": 0.1}).metrics["reports"] == 20


@pytest.mark.parametrize("error", [SystemError, None])
def test_an_interrupted_task_is_no_failed_task(error):
    with pytest.raises(KeyboardInterrupt):
        next(run_tasks(go_astray, [error], workers=1))


def test_a_callers_own_handler_stays_in_charge():
    calls = []
    signal.signal(signal.SIGINT, lambda *_: calls.append("handled"))
    assert list(run_tasks(go_astray, [SystemError], workers=1)) == [(0, None)]
    assert calls == ["handled"]


@pytest.mark.parametrize("error", ["KeyboardInterrupt", "Stop"], ids=["Python's handler", "the caller's"])
def test_real_signals_raise_what_the_handler_raises_and_nothing_crashes(error):
    command = [sys.executable, "-m", "tests.greenran.interrupted", error]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    raised = json.loads(done.stdout)
    assert raised and raised == {name: [error] for name in raised}


def test_compiling_stops_early_and_can_be_taken_up_again(tmp_path):
    (tmp_path / "compiling.py").write_text(COMPILING)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, tmp_path / "compiling.py"], env=variables, text=True)
    assert output == "False 2\n"
