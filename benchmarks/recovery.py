"""How soon service is back after a flash crowd or a failure.

Service is back at the first of four reports in a row with no more users unserved than capacity explains.
That is the median number that all-on leaves unserved, on the same seed, in the half second after the event.
"""

import sys

import numpy as np

from benchmarks.rig.runs import SEEDS
from benchmarks.rig.targets import Targets
from greenran.run.closed_loop import run_in_process, settings_for
from simulator.scenario import Scenario, load_scenario

WAKE_S = 0.05


def unserved(scenario: Scenario, method: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    steps = []
    run_in_process(scenario, method, seed, steps.append)
    return np.array([s.time_s for s in steps]), np.array([s.offered_users - s.served_users for s in steps])


def main() -> int:
    targets = Targets()
    for name in ("flash-crowd", "failures"):
        scenario, delays = load_scenario(name), []
        for seed in SEEDS:
            (times, ours), (_, best) = (unserved(scenario, method, seed) for method in ("auto", "all-on"))
            for event in (*scenario.traffic.crowds, *scenario.failures):
                after = np.flatnonzero(times > event.start_s + 1e-9)
                allowed = np.median(best[after[times[after] < event.start_s + 0.5]])
                back = np.convolve(ours[after] <= allowed, np.ones(4), "valid") == 4
                delays.append(times[after[back.argmax()]] - event.start_s if back.any() else np.inf)
        print(f"{name}, ms: {np.round(1e3 * np.array(delays))}, median {1e3 * np.median(delays):.0f}")
        targets.at_most(
            "  the longest, ms", 1e3 * max(delays), 1e3 * (WAKE_S + 2 * settings_for(scenario).period_s)
        )
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
