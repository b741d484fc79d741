import multiprocessing
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from greenran.processes.workers import Workers, run_tasks
from protocol.errors import InputError, RunError
from tests.sweep.tasks import act, holders, wait_for

TASKS = [1, "refuse", "raise", "exit", (len, "ab")]
OUTCOMES = [2, InputError("no such thing"), RunError("KeyError: 'lost'"), RunError("SystemExit: 3")]
OUTCOMES += [(len, "ab") * 2]  # Dask would take this task for a call of its own


def in_order(outcomes):
    return repr([outcome for _, outcome in sorted(outcomes, key=lambda pair: pair[0])])


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("count", [1, 2])
def test_a_failure_takes_its_results_place(count):
    assert in_order(run_tasks(act, TASKS, count)) == repr(OUTCOMES)
    assert list(run_tasks(act, [], count)) == []


def test_a_crash_loses_only_its_own_task():
    died = RunError("the worker process died with exit code 7")
    assert in_order(run_tasks(act, ["crash", "crash", 1, 2], 2)) == repr([died, died, 2, 4])


def test_results_come_as_they_finish_and_closing_ends_the_rest(tmp_path):
    with closing(run_tasks(act, [tmp_path, 5], 2)) as outcomes:
        assert next(outcomes) == (1, 10)
        (holder,) = wait_for(lambda: holders(tmp_path))
    assert has_ended(holder) and not multiprocessing.active_children()


def test_processes_serve_a_second_batch_and_one_that_died_meanwhile_is_replaced():
    with Workers(2) as pool:
        assert in_order(pool.run(act, [1, 2])) == "[2, 4]"
        dead, kept = multiprocessing.active_children()
        dead.kill()
        dead.join()
        assert in_order(pool.run(abs, [-1, -2, -3])) == "[1, 2, 3]"
        assert kept in multiprocessing.active_children()
    assert not multiprocessing.active_children()


def test_workers_end_with_a_killed_parent(tmp_path):
    code = (
        "import sys, pathlib, greenran.processes.workers as w, tests.sweep.tasks as t;"
        "list(w.run_tasks(t.act, [pathlib.Path(sys.argv[1])] * 2, 2))"
    )
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], cwd=Path(__file__).parents[2]) as parent:
        try:
            wait_for(lambda: len(holders(tmp_path)) == 2)
        finally:
            parent.kill()
    assert wait_for(lambda: all(map(has_ended, holders(tmp_path))), timeout_s=60)


def test_dask_outlives_a_worker_but_not_all_of_them(cluster, tmp_path, monkeypatch):
    assert in_order(run_tasks(act, TASKS, scheduler=cluster.address)) == repr(OUTCOMES)

    outcomes = run_tasks(act, [tmp_path, 1, 2, 3], scheduler=cluster.address)
    first = next(outcomes)
    (holder,) = wait_for(lambda: holders(tmp_path))
    assert holder in [worker.pid for worker in cluster.workers]
    os.kill(holder, signal.SIGKILL)
    (tmp_path / "gate").touch()
    assert in_order([first, *outcomes]) == repr(["held", 2, 4, 6])
    assert len(holders(tmp_path)) == 2

    for worker in cluster.workers:
        worker.kill()
    with monkeypatch.context() as patch, pytest.raises(RunError, match="has had no worker"):
        patch.setattr("greenran.processes.cluster.NO_WORKER_TIMEOUT_S", 0)
        list(run_tasks(act, [1], scheduler=cluster.address))


def test_a_lost_scheduler_ends_the_run(cluster, tmp_path):
    outcomes = run_tasks(act, [1, tmp_path], scheduler=cluster.address)
    assert next(outcomes) == (0, 2)
    cluster.scheduler.kill()
    with pytest.raises(RunError, match="lost the Dask scheduler"):
        next(outcomes)


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("greenran.processes.cluster.CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(RunError, match=f"no Dask scheduler answers at {address}"):
            list(run_tasks(act, [1], scheduler=address))


@pytest.mark.parametrize("address", ["", "127.0.0.1", "http://127.0.0.1:1", "tcp://127.0.0.1:99999"])
def test_a_wrong_address_is_refused_before_any_connection(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        Workers(scheduler=address)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"greenran\[dask\]"):
        list(run_tasks(act, [1], scheduler="tcp://127.0.0.1:1"))
