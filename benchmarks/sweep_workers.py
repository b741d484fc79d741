"""How much faster a whole `greenran sweep` is on two workers than on one, start-up and plots included."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET = 1.6


def sweep_s(out: Path, workers: int, duration_s: float, seeds: int) -> float:
    command = [sys.executable, "-P", "-m", "greenran", "sweep", "--method", "all-on,auto"]
    command += ["--set", f"duration_s={duration_s}", "--set", f"traffic.day_s={duration_s}"]
    command += ["--seeds", str(seeds), "--workers", str(workers), "--out", str(out)]
    started = time.perf_counter()
    finished = subprocess.run(command, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    return time.perf_counter() - started


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=24.0, help="simulated seconds in each run")
    parser.add_argument("--seeds", type=int, default=8)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sweep_s(folder / "warm", 1, 0.1, 1)  # compiles the solver, if need be
        one_s, two_s = (sweep_s(folder / str(n), n, options.duration, options.seeds) for n in (1, 2))
        same = (folder / "1" / "table.csv").read_bytes() == (folder / "2" / "table.csv").read_bytes()
    print(f"{2 * options.seeds} runs of {options.duration:g} s: one worker {one_s:.1f} s, two {two_s:.1f} s")
    print(f"speed-up {one_s / two_s:.2f}x (target {TARGET}x); the tables {'agree' if same else 'DIFFER'}")
    return 0 if same and one_s / two_s >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
