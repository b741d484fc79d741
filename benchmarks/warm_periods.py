"""Solver work per period with and without warm starts, as users walk and the channel fades.

The targets are for the reweighted method on the network of the paper, and for both methods on Munich, which
is overloaded. The other rows have none. The last rows are `auto`'s plans on `day` with only the ℓp
weights cold, and with another `p`.
"""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.rig.cases import data_path
from benchmarks.rig.targets import Targets
from controller.loop.control import ControlLoop
from controller.loop.planning.lookahead import Lookahead
from controller.settings import Settings
from simulator.scenario import load_scenario
from simulator.simulation import Simulation


def periods(scenario: str, method: str, warm_start: bool, seed: int, **more: float) -> tuple[float, float]:
    """The slow decisions' work per period, those made at once included, and the mean power in W."""
    settings = Settings(method=method, warm_start=warm_start, **more)
    duration_s = min(load_scenario(scenario).duration_s, 6.0)
    simulation, loop = (
        Simulation(load_scenario(scenario, {"duration_s": duration_s}), seed),
        ControlLoop(settings),
    )
    work, counted = 0, loop.plan_budget
    for report in simulation.reports(None):
        simulation.deliver(loop.step(report))
        if loop.plan_budget is not counted:
            counted, work = loop.plan_budget, work + loop.plan_budget.work
    return work * settings.period_s / duration_s, simulation.metrics()["mean_power_w"]


def weights(targets: Targets) -> None:
    choose = Lookahead.choose

    def with_cold_weights(lookahead, *arguments):
        lookahead.merit = None
        return choose(lookahead, *arguments)

    def row(name: str, **settings: float) -> float:
        work, power_w = np.mean(
            [periods("day", "auto", True, seed, **settings) for seed in range(10)], axis=0
        )
        print(f"day, auto, {name}: {work:.1f} work and {power_w:.1f} W")
        return work

    warm = row("warm weights")
    row("warm weights, p = 0.3", p=0.3)
    with patch.object(Lookahead, "choose", with_cold_weights):
        targets.at_most("  warm work over cold", warm / row("cold weights"), 1)


def main() -> int:
    targets = Targets()
    for scenario in ("paper", str(data_path("city/munich_10ms.npz")), "day"):
        for method in ("reweighted", "auto"):
            cold, warm = (
                np.mean([periods(scenario, method, on, seed) for seed in range(3)], axis=0)
                for on in (False, True)
            )
            print(
                f"{Path(scenario).name}, {method}: cold {cold[0]:.0f} work and {cold[1]:.1f} W, "
                f"warm {warm[0]:.0f} work and {warm[1]:.1f} W, ratio {warm[0] / cold[0]:.2f}"
            )
            if method == "reweighted" and scenario == "paper":
                targets.at_most("  warm work over cold", warm[0] / cold[0], 0.25)
            if "munich" in scenario:
                targets.at_most("  warm work over cold", warm[0] / cold[0], 1 / 3)
    weights(targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
