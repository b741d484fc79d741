"""A first `solve` and a first demo, each with an empty cache of kernels, beside the last release's."""

import subprocess
import sys
import tempfile
import time

from benchmarks.rig.guards import guard_time
from benchmarks.rig.release import environment
from benchmarks.rig.targets import Targets

SOLVE = """
import numpy as np, greenran
channel = np.random.default_rng(0).normal(size=(4, 8, 2)) @ [1, 1j]
greenran.solve(greenran.Network([2] * 4), greenran.Users([0, 0, 1, 1], 4.0, 0.1), channel)
"""
RUNS = {"solve": ["-c", SOLVE], "demo": ["-m", "greenran", "demo", "--duration", "0.1"]}


def first_s(released: bool, arguments: list[str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        variables, started = environment(released) | {"NUMBA_CACHE_DIR": folder}, time.perf_counter()
        command = [sys.executable, "-P", *arguments]
        subprocess.run(command, cwd=folder, env=variables, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - started


def main() -> int:
    targets = Targets()
    for name in sys.argv[1:] or RUNS:
        before, now = (first_s(released, RUNS[name]) for released in (True, False))
        print(f"a first {name}: {now:.1f} s, the release {before:.1f} s")
        guard_time(targets, now, before)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
