"""How much faster than real time the simulator alone runs the `day` scenario, in lock-step.

    python -m benchmarks.simulator_speed [--seeds 3]

The real controller closes the loop, so RRHs sleep and wake as in any run, and the time spent
inside it is taken off. What it does to the processor's caches still counts against the simulator.
"""

import argparse
import sys
import time

TARGET = 10.0


def speed(seed: int, duration_s: float | None) -> tuple[float, float]:
    """The simulated time over the simulator's wall-clock time, and that time per report in s."""
    from greenran.runs import run_in_process
    from simulator.scenario import load_scenario

    scenario = load_scenario("day", {} if duration_s is None else {"duration_s": duration_s})
    run_in_process(load_scenario("day", {"duration_s": 0.1}), "auto", seed)  # imports and compiles
    started = time.perf_counter()
    metrics = run_in_process(scenario, "auto", seed)["metrics"]
    own_s = time.perf_counter() - started - metrics["latency_mean_s"] * metrics["reports"]
    return scenario.duration_s / own_s, own_s / metrics["reports"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--duration", type=float, help="simulated seconds; the whole day by default")
    arguments = parser.parse_args()
    ratios = []
    for seed in range(arguments.seeds):
        ratio, report_s = speed(seed, arguments.duration)
        ratios.append(ratio)
        print(f"seed {seed}: {ratio:.1f}x real time, {report_s * 1e6:.0f} µs per report", flush=True)
    met = min(ratios) >= TARGET
    print(
        f"slowest: {min(ratios):.1f}x real time (target: at least {TARGET:g}x): {'met' if met else 'MISSED'}"
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
