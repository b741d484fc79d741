"""The releases' demo traces still replay, and a clearly worse method still fails on them.

Their traces are recorded once, and kept under build/replays (600 MB). A trace of this tree must also pass
under another CPU's rounding, and fail there once a command in it is altered.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import msgpack

from benchmarks.rig.release import RELEASES, ROOT, environment
from benchmarks.rig.targets import Targets
from greenran import assert_replays
from protocol.codec import encode
from protocol.trace import TraceReader, TraceWriter

SEEDS, DURATIONS_S = range(10), (1, 3, 10)
GREENRAN = [sys.executable, "-m", "greenran"]
FOLDER = ROOT / "build" / "replays"


def demo_trace(commit: str, seed: int, duration_s: int) -> Path:
    """A shorter demo is the start of the longest one, so only that is run."""
    folder = FOLDER / f"{commit}-{seed}"
    if not (folder / "summary.json").exists():
        demo = f"-P -m greenran demo --seed {seed} --duration {max(DURATIONS_S)} --overwrite --out"
        subprocess.run(
            [sys.executable, *demo.split(), folder], env=environment(commit), check=True, stdout=sys.stderr
        )
    whole, start = folder / "trace.msgpack", folder / f"first-{duration_s}-s.msgpack"
    if duration_s == max(DURATIONS_S):
        return whole
    if not start.exists():
        start.write_bytes(whole.read_bytes()[: bytes_before(whole, duration_s)])
    return start


def bytes_before(trace: Path, time_s: float) -> int:
    with trace.open("rb") as file:
        values = msgpack.Unpacker(file)
        for _ in ("magic", "version", "header"):
            values.skip()
        size = values.tell()
        while msgpack.unpackb(next(values)[3]["report"])["time_s"] < time_s - 1e-9:
            size = values.tell()
    return size


def failure(trace: Path, **settings: str) -> str | None:
    with warnings.catch_warnings(action="ignore"):
        try:
            assert_replays(trace, **settings)
        except AssertionError as error:
            return str(error)
    return None


def altered(trace: Path, index: int) -> Path:
    """A copy in which one command is valid but not the controller's: it has one RRH more switched on."""
    path = trace.with_name("altered.msgpack")
    with TraceReader(trace) as old:
        maker = {"revision": old.revision, "arithmetic": old.arithmetic}
        with TraceWriter(path, old.settings, old.realtime, overwrite=True, **maker) as new:
            for at, (report, command) in enumerate(old):
                if at == index:
                    rrh = command.power_on.argmin()
                    command.power_on[rrh] = True
                    command.network_power_w += report.rrhs.static_power_w[rrh]
                new.append(encode(report), encode(command))
    return path


def check_elsewhere(trace: Path) -> subprocess.CompletedProcess:
    """`replay --check`, with NumPy and OpenBLAS held to older x86 instructions."""
    older = {"NPY_DISABLE_CPU_FEATURES": "X86_V4,AVX512_ICL,AVX512_SPR", "OPENBLAS_CORETYPE": "Nehalem"}
    return subprocess.run(
        [*GREENRAN, "replay", trace, "--check"], env=os.environ | older, capture_output=True, text=True
    )


def another_cpu(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as folder:
        demo = ["demo", "--scenario", "day-ofdm", "--duration", "10", "--out", folder]
        subprocess.run([*GREENRAN, *demo], check=True, stdout=subprocess.DEVNULL)
        trace = Path(folder, "trace.msgpack")
        done = check_elsewhere(trace)
        print(done.stdout.partition("\n")[0], done.stderr)
        targets.at_most("day-ofdm on another CPU: exit code", done.returncode, 0)
        caught = "record 301" in check_elsewhere(altered(trace, 300)).stderr
        targets.at_least("day-ofdm on another CPU: altered command caught", caught, 1)


def main() -> int:
    targets = Targets()
    another_cpu(targets)
    for commit in RELEASES:
        for duration_s in DURATIONS_S:
            traces = [demo_trace(commit, seed, duration_s) for seed in SEEDS]
            failures = list(filter(None, map(failure, traces)))
            missed = [trace for trace in traces if not failure(trace, method="all-on")]
            for line in (*failures, *(f"{trace} passes under all-on" for trace in missed)):
                print(line)
            targets.at_most(f"{commit}, {duration_s} s: traces that fail", len(failures), 0)
            targets.at_most(f"{commit}, {duration_s} s: traces that all-on passes", len(missed), 0)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
