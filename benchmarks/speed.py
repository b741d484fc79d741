"""Whole decisions at L = 12, K = 10 against general solvers' time for one relaxation, on one thread.

Every solver stops at a relative accuracy of 1e-4, and their values are checked against ours. They are timed
for the solve alone, without set-up or beams. Each case is timed for all contenders in turn, so that a change
in the machine's speed affects all alike; a ratio is of times summed over the cases.

It also times the cold decision beside release cc877d3's. `speed release` runs only that.
"""

import sys
from collections import defaultdict

import numpy as np

from benchmarks.rig.cases import Case, city_cases, data_path, load, paper_cases
from benchmarks.rig.general_solvers import with_clarabel, with_qics, with_scs
from benchmarks.rig.release import in_turns
from benchmarks.rig.targets import Targets
from benchmarks.rig.timing import fastest_s
from controller.decision.checks import pose
from controller.decision.decide import run
from controller.decision.methods import all_on
from controller.interrupts import interruptible
from greenran import solve

CHANGES = (0.01, 0.07, 0.22)  # relative amplitudes: 0.01%, 0.5% and 5% of the channel's power
REPEATS, QUICK_REPEATS = 3, 20  # the shortest counts; more for what takes under a millisecond


def warm_update_s(case: Case, change: float, rng: np.random.Generator) -> float:
    """The time of a cold decision's whole path, checks and verification included, from the last duals."""
    network, users, channel = case
    start = run(all_on.decide, pose(*case)).start
    moved = channel * (
        1 + change * rng.standard_normal((len(channel), 2 * channel.shape[1])).view(complex) / np.sqrt(2)
    )

    @interruptible  # as `solve` is; or else each kernel would set its own watch for Ctrl-C
    def update() -> None:
        problem = pose(network, users, moved)
        problem.warm.start = start
        run(all_on.decide, problem)

    return fastest_s(update, QUICK_REPEATS)


def measure(cases: list[Case], rivals: dict) -> dict[str, float]:
    """Mean seconds by contender."""
    times, worst, rng = defaultdict(list), defaultdict(float), np.random.default_rng(0)
    for case in cases:
        value = solve(*case, "all-on").transmit_power_w
        for name, (rival, repeats) in rivals.items():
            answers = [rival(pose(*case)) for _ in range(repeats)]
            worst[name] = max(worst[name], abs(answers[0][0] / value - 1))
            times[name].append(min(seconds for _, seconds in answers))
        for method in ("reweighted", "auto", "exact"):
            times[method].append(fastest_s(lambda: solve(*case, method), REPEATS))  # noqa: B023
        times["all-on"].append(fastest_s(lambda: solve(*case, "all-on"), QUICK_REPEATS))  # noqa: B023
        for change in CHANGES:
            times[f"warm {change:.0%}"].append(warm_update_s(case, change, rng))
    means = {name: float(np.mean(values)) for name, values in times.items()}
    for name, seconds in means.items():
        print(
            f"  {name:12}{seconds * 1e3:10.3f} ms"
            + (f"   value within {worst[name]:.0e} of ours" if name in worst else "")
        )
    return means


def beside_release(targets: Targets) -> None:
    """A few hard cases weigh on the mean, so the median is held to the target too."""
    old, new = in_turns("cc877d3", 5, "cold_all_on", str(data_path("paper/power.npz")), QUICK_REPEATS)
    print(f"Cold all-on, on all {len(new['time_s'])} of the paper's cases, in CPU time:")
    for average in (np.mean, np.median):
        now_s, was_s = average(new["time_s"]), average(old["time_s"])
        print(f"  {average.__name__} {1e6 * now_s:.0f} µs; cc877d3 {1e6 * was_s:.0f} µs")
        targets.at_most("  time over cc877d3's", now_s / was_s, 1.1)
    targets.at_most(
        "  transmit power over cc877d3's, worst", max(new["transmit_w"] / old["transmit_w"]), 1.02
    )


def beside_general_solvers(targets: Targets) -> None:
    paper, city = paper_cases(load("paper/power.npz")), city_cases(load("city/munich.npz"))
    rivals = {"QICS": (with_qics, REPEATS), "SCS": (with_scs, REPEATS)}
    with_qics(pose(*paper[0]))  # it compiles on first use
    print("The paper's channels, 6 draws at 5 targets:")
    paper_s = measure(paper[:30], rivals)
    print("The first draw's 5 targets, with Clarabel:")
    first_draw_s = measure(paper[:5], {"Clarabel": (with_clarabel, 1)})
    print("The city's reference case:")
    city_s = measure(city[::5], {"QICS": rivals["QICS"]})

    print(f"Clarabel over cold all-on: {first_draw_s['Clarabel'] / first_draw_s['all-on']:.0f}")
    targets.at_least("QICS over cold all-on", paper_s["QICS"] / paper_s["all-on"], 200)
    targets.at_least("SCS over cold all-on", paper_s["SCS"] / paper_s["all-on"], 400)
    targets.at_least(
        "cold all-on over a warm update after a 1% change", paper_s["all-on"] / paper_s["warm 1%"], 3
    )
    targets.at_most("auto over QICS, paper", paper_s["auto"] / paper_s["QICS"], 1 / 3)
    targets.at_most("auto over QICS, city", city_s["auto"] / city_s["QICS"], 1)
    targets.at_most("exact over SCS, paper", paper_s["exact"] / paper_s["SCS"], 1)


def main() -> int:
    if sys.argv[1:] not in ([], ["release"]):
        sys.exit("the only part that runs alone is named release")
    targets = Targets()
    beside_release(targets)
    if not sys.argv[1:]:
        beside_general_solvers(targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
