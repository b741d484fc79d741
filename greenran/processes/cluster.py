"""Runs independent tasks on a Dask cluster."""

import queue
import re
import time
import uuid
from collections.abc import Callable, Generator
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from protocol.errors import InputError, RunError

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10.0
NO_WORKER_TIMEOUT_S = 300.0  # long enough for a batch queue to replace a lost worker


def check_address(scheduler: str) -> None:
    """Refuse what is not a scheduler's address. Given an empty one, Dask would start a cluster."""
    address = re.fullmatch(r"((tcp|tls)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})", scheduler)
    if not address or int(address["port"]) > 65535:
        raise InputError(f"scheduler must be like tcp://HOST:PORT, not {scheduler!r:.80}")


def run_on_dask(
    function: Callable[[Task], Result], tasks: list[Task], address: str
) -> Generator[tuple[int, Result | RunError], None, None]:
    """Yield `(index, function(tasks[index]))` as each finishes. `function` must catch its own errors.

    Dask itself runs a lost worker's tasks again, and gives up on a task that keeps killing workers.
    """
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
            client.submit(partial(function, task), key=f"greenran-{uuid.uuid4().hex}") for task in tasks
        ]
        indices = {future.key: index for index, future in enumerate(futures)}
        for future in futures:
            future.add_done_callback(finished.put)
        worker_seen_s = time.monotonic()
        while indices:
            if client.status != "running":
                raise RunError(f"lost the Dask scheduler at {address}")
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                with suppress(OSError):
                    if client.status == "running" and client.nthreads():
                        worker_seen_s = time.monotonic()
                if time.monotonic() - worker_seen_s > NO_WORKER_TIMEOUT_S:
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
            worker_seen_s = time.monotonic()
            yield indices.pop(future.key), outcome
            future.release()
