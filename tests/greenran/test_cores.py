import os
import subprocess
import sys

import psutil
import pytest

from greenran.demo.cores import a_core_each


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_each_side_gets_a_core_that_an_idle_process_keeps_awake_and_all_is_put_back(monkeypatch):
    monkeypatch.setattr("greenran.demo.cores._quota", lambda: 2)
    before = os.sched_getaffinity(0)
    with subprocess.Popen(
        [sys.executable, "-c", "import sys; sys.stdin.read()"], stdin=subprocess.PIPE
    ) as other:
        with a_core_each(other.pid):
            cores = [os.sched_getaffinity(pid) for pid in (0, other.pid)]
            wakers = [
                child for child in psutil.Process().children() if "greenran.demo.cores" in child.cmdline()
            ]
            assert [len(own) for own in cores] == [1, 1] and cores[0] != cores[1]
            assert sorted(waker.cpu_affinity() for waker in wakers) == sorted(map(list, cores))
            assert [os.sched_getscheduler(waker.pid) for waker in wakers] == [os.SCHED_IDLE] * 2
        assert os.sched_getaffinity(0) == os.sched_getaffinity(other.pid) == before
    assert not any(waker.is_running() for waker in wakers)


def test_a_container_with_one_cores_time_is_left_alone(monkeypatch):
    monkeypatch.setattr("greenran.demo.cores._quota", lambda: 1.0)
    before, children = os.sched_getaffinity(0), psutil.Process().children()
    with a_core_each(os.getpid()):
        assert os.sched_getaffinity(0) == before and psutil.Process().children() == children
