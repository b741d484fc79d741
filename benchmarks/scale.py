"""How a cold solve and `auto` grow with the network, in time and in this process's peak memory."""

import resource
import sys

import numpy as np

from benchmarks.rig.cases import drawn_cases
from benchmarks.rig.targets import Targets
from benchmarks.rig.timing import fastest_s
from greenran import solve

SIZES = ((12, 10), (24, 20), (48, 10), (12, 20), (48, 48), (120, 100))


def main() -> int:
    targets, rows = Targets(), {}
    print("   L    K   cold ms   auto ms   auto/cold   admitted   RRHs on   peak MB")
    for rrhs, users in SIZES:
        figures = []
        for case in drawn_cases(rrhs, users, 3):
            decision = solve(*case)
            cold_s, auto_s = (fastest_s(lambda: solve(*case, method), 3) for method in ("all-on", "auto"))  # noqa: B023
            figures.append((cold_s, auto_s, decision.admitted.sum(), decision.power_on.sum()))
        cold_s, auto_s, admitted, on = np.mean(figures, axis=0)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            1e6 if sys.platform == "darwin" else 1e3
        )
        rows[rrhs, users] = cold_s, auto_s
        print(
            f"{rrhs:4} {users:4} {cold_s * 1e3:9.2f} {auto_s * 1e3:9.1f} {auto_s / cold_s:11.1f} "
            f"{admitted:10.1f} {on:9.1f} {peak_mb:9.0f}"
        )
    for size in SIZES[-2:]:
        targets.at_most(f"auto in cold solves at L, K = {size}", rows[size][1] / rows[size][0], 40)
    targets.at_most("peak memory, MB", peak_mb, 600)
    for small, large in (((12, 10), (120, 100)), ((48, 48), (120, 100))):
        exponent = np.log(rows[large][0] / rows[small][0]) / np.log(sum(large) / sum(small))
        targets.at_most(f"the cold solve's exponent in L + K, from {small} to {large}", exponent, 3)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
