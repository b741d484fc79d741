"""Runs independent tasks in this process, on local processes, or on a Dask cluster."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from controller.interrupts import interruptible
from greenran.processes.blas import ONE_THREAD
from greenran.processes.cluster import Result, Task, check_address, run_on_dask
from protocol.errors import InputError, RunError


class Workers:
    """Where tasks run. Local processes start when they are needed, and last until the `with` block ends.

    Args:
        count: The number of local processes; by default one for each core. With 1, no process is started.
        scheduler: A Dask scheduler's address, to use its workers instead.
    """

    def __init__(self, count: int | None = None, scheduler: str | None = None) -> None:
        if count is not None and scheduler is not None:
            raise InputError("give workers or scheduler, not both: a cluster has its own workers")
        if count is not None and count < 1:
            raise InputError(f"workers must be 1 or more, not {count}")
        if scheduler is not None:
            check_address(scheduler)
        self._count, self._scheduler = count, scheduler
        self._processes: dict[Connection, BaseProcess] = {}

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop(self._processes)

    @property
    def here(self) -> bool:
        """Whether tasks run in this process."""
        return self._count == 1

    @property
    def started(self) -> bool:
        """Whether any local process is waiting for tasks."""
        return bool(self._processes)

    def run(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Generator[tuple[int, Result | Exception], None, None]:
        """Yield `(index, function(tasks[index]))` as each finishes. Closing the generator stops the rest.

        A task that raises, or whose process dies, yields an InputError or a RunError in place of its result,
        and the others go on. `function` must be importable by name, and tasks and results must pickle.
        """
        tasks = list(tasks)
        if self._scheduler is not None and tasks:
            return run_on_dask(partial(_attempt, function), tasks, self._scheduler)
        if self.here:
            return ((index, _attempt(function, task)) for index, task in enumerate(tasks))
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return self._on_processes(function, tasks, self._count or cores)

    def _on_processes(
        self, function: Callable[[Task], Result], tasks: list[Task], count: int
    ) -> Generator[tuple[int, Result | Exception], None, None]:
        """One pipe to each process, since in a ProcessPoolExecutor one crash fails every task."""
        waiting = deque(enumerate(tasks))
        running: dict[Connection, int] = {}

        def assign() -> None:
            self._stop([pipe for pipe in self._processes.keys() - running if pipe.poll()])  # died while idle
            while waiting and len(running) < count:
                pipe = next(iter(self._processes.keys() - running), None) or self._start()
                running[pipe], task = waiting.popleft()
                with suppress(ConnectionError):  # a dead process shows when its answer is read
                    pipe.send((function, task))

        try:
            assign()
            while running:
                ready = wait(list(running))
                for pipe in [pipe for pipe in running if pipe in ready]:
                    index, outcome = running.pop(pipe), self._receive(pipe)
                    assign()
                    yield index, outcome
        finally:
            self._stop(running)

    def _start(self) -> Connection:
        context = multiprocessing.get_context("spawn")  # a fork would copy locks that other threads hold
        ours, theirs = context.Pipe()
        process = context.Process(target=_work, args=(theirs,), daemon=True)
        with _worker_environment():
            process.start()
        theirs.close()
        self._processes[ours] = process
        return ours

    def _receive(self, pipe: Connection) -> Any:
        try:
            return pipe.recv()
        except (EOFError, ConnectionError):
            process = self._processes[pipe]
            process.join()
            self._stop([pipe])
            return RunError(f"the worker process died with exit code {process.exitcode}")

    def _stop(self, pipes: Iterable[Connection]) -> None:
        for pipe in list(pipes):
            if process := self._processes.pop(pipe, None):
                process.kill()
                process.join()
                pipe.close()


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[int, Result | Exception], None, None]:
    """Yield from `Workers.run`, on workers that end with these tasks."""
    with Workers(workers, scheduler) as pool:
        yield from pool.run(function, tasks)


def collect_rarely() -> None:
    """Spare this process most garbage collections. Each full one walks every object of numba and SciPy."""
    gc.set_threshold(50_000)


@interruptible
def _attempt(function: Callable[[Task], Result], task: Task) -> Result | Exception:
    """A failure becomes one of our two errors, which cross any process boundary and read the same."""
    try:
        return function(task)
    except InputError as error:
        return InputError(str(error))
    except RunError as error:
        return RunError(str(error))
    except (Exception, SystemExit) as error:
        return RunError(f"{type(error).__name__}: {error}")


@contextmanager
def _worker_environment() -> Iterator[None]:
    """One BLAS thread each, and no module of the current folder in place of a standard one."""
    names = (*ONE_THREAD, "PYTHONSAFEPATH")
    added = {name: "1" for name in names if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _work(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    collect_rarely()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_attempt(*pipe.recv()))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
