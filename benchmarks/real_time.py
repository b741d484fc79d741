"""The demo as users run it: reports answered in time in real time, and the length of a lock-step run."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.rig.runs import SEEDS
from benchmarks.rig.targets import Targets


def demo(out: Path, *flags: str, **environment: str) -> tuple[dict[str, float], float]:
    """A demo's metrics, and the seconds from its start to its exit."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "greenran", "demo", "--out", str(out), *flags]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    elapsed_s = time.perf_counter() - started
    (out / "trace.msgpack").unlink()
    return json.loads((out / "summary.json").read_text())["metrics"], elapsed_s


def main() -> int:
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        first, cached = (
            demo(folder / name, "--duration", "0.1", NUMBA_CACHE_DIR=scratch)[1] for name in "ab"
        )
        targets.at_most("compiling, s", first - cached, 60)
        targets.at_most("the lock-step demo, s", demo(folder / "c", NUMBA_CACHE_DIR=scratch)[1], 60)
        shares = []
        for seed in SEEDS:
            metrics, _ = demo(folder / str(seed), "--realtime", "--seed", str(seed), NUMBA_CACHE_DIR=scratch)
            shares.append(metrics["latency_in_time_share"])
            print(
                f"seed {seed}: {shares[-1]:.2%} in time, "
                f"round trip {metrics['latency_median_s'] * 1e3:.2f} ms "
                f"(99th percentile {metrics['latency_p99_s'] * 1e3:.2f}), "
                f"served {metrics['served_share']:.2%}, "
                f"outage {metrics['outage']:.2%}",
                flush=True,
            )
        targets.at_least("answered before the next report, %", 100 * sum(shares) / len(shares), 99)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
