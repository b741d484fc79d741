"""The simulator in real time, answered from this process."""

import json
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import zmq

from benchmarks.rig.server import GREENRAN
from greenran.demo.cores import a_core_each, quick_endpoint
from protocol import codec
from protocol.messages import Command, Report
from protocol.sockets import Sockets


def pace(
    answer: Callable[[Report], Command], scenario: str, seed: int, duration_s: float | None
) -> dict[str, float]:
    """The metrics of a run that has the sockets, the cores, the trace and the progress of a demo."""
    with tempfile.TemporaryDirectory() as folder, Sockets() as sockets:
        line = f"simulate --scenario {scenario} --seed {seed}".split()
        line += ["--publish", quick_endpoint(), "--pull", quick_endpoint()]
        line += ["--out", folder] + ([] if duration_s is None else ["--duration", str(duration_s)])
        with subprocess.Popen([*GREENRAN, *line], stdout=subprocess.PIPE) as simulator:
            endpoints = simulator.stdout.readline().decode().split()[1:]
            reports, answers = map(sockets.connect, (zmq.SUB, zmq.PUSH), endpoints)
            with a_core_each(simulator.pid):
                while simulator.poll() is None:
                    if reports.poll(100):
                        answers.send(codec.encode(answer(codec.decode_report(reports.recv()))))
        return json.loads(Path(folder, "summary.json").read_text())["metrics"]
