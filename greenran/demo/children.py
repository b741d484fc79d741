"""The demo's child processes. Each ends with its stdin, so none outlives the demo, even after kill -9."""

import contextlib
import dataclasses
import json
import os
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, Self

from controller.settings import Settings
from greenran.output.files import json_text
from greenran.processes.blas import ONE_THREAD
from protocol.errors import InputError, RunError
from simulator.scenario import Scenario

_POLL_S = 0.1
_GRACE_S = 2.0  # for a child to end by itself, before it is killed
_UNREAD_LINES = 10_000  # more are dropped, so that a policy's prints neither block it nor fill memory


class Child:
    """`python -m ARGUMENTS`, with the lines of its stdout and stderr in one queue."""

    def __init__(self, name: str, arguments: Sequence[str]) -> None:
        self._name = name
        # In a session of its own, Ctrl-C reaches the demo alone, which then stops its children in order.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            env=os.environ | ONE_THREAD,
            encoding="utf-8",
            errors="replace",
        )
        self.pid = self._process.pid
        self._lines: queue.Queue[str] = queue.Queue(_UNREAD_LINES)
        self._last_words: deque[str] = deque(maxlen=1)
        self._reader = threading.Thread(target=self._read, args=(self._process.stdout,), daemon=True)
        self._reader.start()

    def tell(self, line: str) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(BrokenPipeError):  # `check` says why
            print(line, file=self._process.stdin, flush=True)

    def lines(self, wait_s: float = 0.0) -> Iterator[str]:
        """The lines not yet read, after waiting up to `wait_s` for the first."""
        with contextlib.suppress(queue.Empty):
            yield self._lines.get(timeout=wait_s)
            for _ in range(self._lines.qsize()):
                yield self._lines.get_nowait()

    def check(self) -> None:
        """Raise, with its last words, if the child has ended."""
        code = self._process.poll()
        if code is None:
            return
        self._reader.join(_GRACE_S)
        said = "".join(self._last_words).removeprefix("greenran: ")
        if code == 2 and said:
            raise InputError(said)
        if code < 0:
            raise RunError(f"the {self._name} was killed by signal {-code}")
        raise RunError(f"the {self._name} ended with code {code}" + (f": {said:.300}" if said else ""))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        assert self._process.stdin is not None
        try:
            with contextlib.suppress(BrokenPipeError):
                self._process.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_S if failure is None else _POLL_S)
        finally:
            self._process.kill()
            self._process.wait()

    def _read(self, stream: IO[str]) -> None:
        with stream:
            for line in stream:
                self._last_words.append(line.strip())
                with contextlib.suppress(queue.Full):
                    self._lines.put_nowait(line.rstrip())


class Server(Child):
    """`greenran serve`. What it says to people, a policy's prints included, goes to `say`."""

    def __init__(self, settings: Settings, options: Sequence[str], say: Callable[[str], None]) -> None:
        values = [
            f"--set={key}={json_text(value, ensure_ascii=False)}"
            for key, value in dataclasses.asdict(settings).items()
        ]
        super().__init__("controller", ["greenran", "serve", "--exit-with-stdin", *options, *values])
        self._say = say
        self._endpoint: str | None = None

    def wait_until_ready(self) -> str:
        """Return the endpoint that it serves."""
        while self._endpoint is None:
            self.attend(_POLL_S)
        return self._endpoint

    def attend(self, wait_s: float = 0.0) -> None:
        """Pass on what it has said, and raise if it has ended."""
        for line in self.lines(wait_s):
            if self._endpoint is None and line.startswith("ready "):
                self._endpoint = line.split()[1]
            elif (event := _json_map(line)) is None:
                if not line.startswith("greenran: "):  # `check` raises that one
                    self._say(line)
            elif event.get("event") in ("compiling", "warning"):
                self._say(str(event.get("message")))
        self.check()


class Baseline(Child):
    """The all-on run on the same scenario and seed.

    Attributes:
        time_s, energy_j: Its progress so far.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__("all-on run", ["greenran.demo.baseline"])
        self.tell(json.dumps({"scenario": scenario.model_dump(), "seed": seed}))
        self.time_s, self.energy_j = [0.0], [0.0]
        self._summary: dict[str, Any] | None = None

    def follow(self, wait_s: float = 0.0) -> None:
        for line in self.lines(wait_s):
            news = _json_map(line) or {}
            if "metrics" in news:
                self._summary = news
            elif "energy_j" in news:
                self.time_s.append(news["time_s"])
                self.energy_j.append(news["energy_j"])

    def wait(self, on_progress: Callable[[float], None]) -> dict[str, Any]:
        """Return its summary."""
        self.follow()
        while self._summary is None:
            self.check()
            on_progress(self.time_s[-1])
            self.follow(_POLL_S)
        return self._summary


def _json_map(line: str) -> dict[str, Any] | None:
    with contextlib.suppress(ValueError):
        value = json.loads(line)
        return value if isinstance(value, dict) else None
    return None
