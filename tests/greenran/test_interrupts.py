import signal

import pytest

import greenran
from greenran.processes.workers import run_tasks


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
