"""Runs independent tasks in this process, on local processes, or on a Dask cluster."""

import multiprocessing
import os
import queue
import re
import signal
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from protocol.errors import InputError, RunError

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10.0
NO_WORKER_TIMEOUT_S = 300.0  # long enough for a batch queue to replace a lost worker


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[int, Result | Exception], None, None]:
    """Yield `(index, function(tasks[index]))` as each task finishes. Closing the generator stops the rest.

    A task that raises, or whose process dies, yields an InputError or a RunError in place of its result, and
    the others go on. `function` must be importable by name, and tasks and results must pickle.

    Args:
        workers: The number of local processes; by default one for each core. With 1, no process is started.
        scheduler: A Dask scheduler's address, to use its workers instead.
    """
    tasks = list(tasks)
    if workers is not None and scheduler is not None:
        raise InputError("give workers or scheduler, not both: a cluster has its own workers")
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    if scheduler is not None:
        # Dask takes an empty address as leave to start a cluster of its own.
        address = re.fullmatch(r"((tcp|tls)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})", scheduler)
        if not address or int(address["port"]) > 65535:
            raise InputError(f"scheduler must be like tcp://HOST:PORT, not {scheduler!r:.80}")
    if scheduler is not None and tasks:
        return _on_dask(function, tasks, scheduler)
    if workers == 1:
        return ((index, _attempt(function, task)) for index, task in enumerate(tasks))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _on_processes(function, tasks, workers or cores)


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


def _on_processes(
    function: Callable[[Task], Result], tasks: list[Task], count: int
) -> Generator[tuple[int, Result | Exception], None, None]:
    """One pipe to each process, since in a ProcessPoolExecutor one crash fails every task."""
    waiting = deque(enumerate(tasks))
    processes: dict[Connection, BaseProcess] = {}
    running: dict[Connection, int] = {}

    def assign(pipe: Connection) -> None:
        running[pipe], task = waiting.popleft()
        with suppress(ConnectionError):  # a dead process shows when its answer is read
            pipe.send(task)

    try:
        while waiting or running:
            while waiting and len(running) < count:
                pipe, process = _start(function)
                processes[pipe] = process
                assign(pipe)
            ready = wait(list(running))
            for pipe in [pipe for pipe in running if pipe in ready]:
                index = running.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, ConnectionError):
                    processes[pipe].join()
                    outcome = RunError(f"the worker process died with exit code {processes[pipe].exitcode}")
                else:
                    if waiting:
                        assign(pipe)
                yield index, outcome
    finally:
        for pipe, process in processes.items():
            process.kill()
            process.join()
            pipe.close()


def _start(function: Callable[[Any], Any]) -> tuple[Connection, BaseProcess]:
    context = multiprocessing.get_context("spawn")  # a fork would copy locks that other threads hold
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(function, theirs), daemon=True)
    with _worker_environment():
        process.start()
    theirs.close()
    return ours, process


@contextmanager
def _worker_environment() -> Iterator[None]:
    """One BLAS thread each, and no module of the current folder in place of a standard one."""
    names = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONSAFEPATH")
    added = {name: "1" for name in names if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _work(function: Callable[[Any], Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_attempt(function, pipe.recv()))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _on_dask(
    function: Callable[[Task], Result], tasks: list[Task], address: str
) -> Generator[tuple[int, Result | Exception], None, None]:
    """Dask itself runs a lost worker's tasks again, and gives up on a task that keeps killing workers."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'greenran[dask]'") from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (TypeError, ValueError) as error:  # such as tls:// with no certificates in Dask's configuration
        raise InputError(f"Dask cannot use the scheduler {address}: {error}") from None
    except OSError:
        raise RunError(f"no Dask scheduler answers at {address}") from None

    with client:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # Inside a partial, Dask does not search a task for keys and calls of its own.
        futures = [
            client.submit(partial(_attempt, function, task), key=f"greenran-{uuid.uuid4().hex}")
            for task in tasks
        ]
        indices = {future.key: index for index, future in enumerate(futures)}
        for future in futures:
            future.add_done_callback(finished.put)
        staffed_at = time.monotonic()
        while indices:
            if client.status != "running":
                raise RunError(f"lost the Dask scheduler at {address}")
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                with suppress(OSError):
                    if client.status == "running" and client.nthreads():
                        staffed_at = time.monotonic()
                if time.monotonic() - staffed_at > NO_WORKER_TIMEOUT_S:
                    raise RunError(
                        f"the Dask scheduler at {address} has had no worker for {NO_WORKER_TIMEOUT_S:g} s"
                    ) from None
                continue
            try:
                outcome = future.result(timeout=CONNECT_TIMEOUT_S)
            except TimeoutError:  # its worker died holding the result, so it is being run again
                future.add_done_callback(finished.put)
                continue
            except Exception as error:
                if future.cancelled() or client.status != "running":
                    raise RunError(f"lost the Dask scheduler at {address}") from None
                outcome = RunError(f"{type(error).__name__}: {error}")
            staffed_at = time.monotonic()
            yield indices.pop(future.key), outcome
            future.release()
