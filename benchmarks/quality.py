"""How good the decisions are on the outside data, against its bounds and the paper's numbers."""

import sys

import numpy as np

from benchmarks.rig.cases import Case, city_cases, drawn_cases, load, paper_cases
from benchmarks.rig.targets import Targets
from controller.decision.checks import pose
from controller.decision.decide import run
from controller.decision.methods import load_method
from controller.solver.relaxation.recovery import randomise
from greenran import solve
from greenran.paper.published import PUBLISHED


def figures(cases: list[Case], method: str, p: float = 1.0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each case's network power, transmit power and admitted users."""
    decisions = [solve(*case, method, p=p) for case in cases]
    return tuple(np.array([(d.network_power_w, d.transmit_power_w, d.admitted.sum()) for d in decisions]).T)


def power(targets: Targets) -> None:
    data = load("paper/power.npz")
    cases, tables = paper_cases(data), data["in_tables"]
    rows = {name: np.array(row) for name, row in PUBLISHED["network_power_w"].items()}

    def table_row(values: np.ndarray) -> np.ndarray:
        return values.reshape(data["bound_w"].shape)[tables].mean(0)

    error = table_row(figures(cases, "all-on")[1]) / PUBLISHED["transmit_power_w"]["all-on"] - 1
    targets.at_most(
        "all-on transmit power off the paper's at 0-6 dB, worst, %", 100 * abs(error[:4]).max(), 0.5
    )
    for p, row in ((1.0, "reweighted"), (0.5, "reweighted-0.5")):
        network_w = figures(cases, "reweighted", p)[0]
        print(
            f"reweighted, p = {p}: {table_row(network_w).round(2)} W, "
            f"{network_w.mean() / data['bound_w'].mean() - 1:.2%} above the bound"
        )
        targets.at_most(
            "  above the paper's row, worst target, %", 100 * (table_row(network_w) / rows[row] - 1).max(), 2
        )
    for method, most in (("auto", 0.5), ("exact", 0.2)):
        network_w, _, admitted = figures(cases, method)
        print(f"{method}: {table_row(network_w).round(2)} W")
        targets.at_least("  fewest admitted", admitted.min(), 10)
        targets.at_most(
            "  above bound_w, mean, %", 100 * (network_w / data["bound_w"].ravel() - 1).mean(), most
        )
        targets.at_most(
            "  above the paper's p = 1 row, worst target, %",
            100 * (table_row(network_w) / rows["reweighted"] - 1).max(),
            0,
        )


def admission(targets: Targets) -> None:
    data = load("paper/admission.npz")
    cases, most = paper_cases(data), data["max_admitted"]
    overloaded = most[:, 0] < len(data["group"])
    row = figures(cases, "reweighted")[2].reshape(most.shape)[overloaded].mean(0)
    print(f"reweighted, the {overloaded.sum()} overloaded draws: {row.round(3)}")
    targets.at_least(
        "  of the authors' p = 1 row, worst target, %",
        100 * (row / PUBLISHED["admitted"]["reweighted"]).min(),
        98,
    )
    for method, least in (("auto", 98.5), ("exact", 99.5)):
        admitted = figures(cases, method)[2]
        targets.at_least(f"{method}: of max_admitted, %", 100 * admitted.sum() / most.sum(), least)
    short = most.ravel() - admitted
    print(
        f"the relaxation overstates exact's verified beams by {short.sum():.0f} of {most.sum()} users, "
        f"in {np.count_nonzero(short)} of {len(cases)} cases"
    )


def city(targets: Targets) -> None:
    data = load("city/munich.npz")
    cases = city_cases(data)
    solves = undecided = 0
    for method, most in (("reweighted", None), ("auto", 3), ("exact", 0.5)):
        problems = [pose(*case) for case in cases]
        plans = [run(load_method(method), problem) for problem in problems]
        solves += sum(problem.budget.solves for problem in problems)
        undecided += sum(problem.budget.undecided for problem in problems)
        network_w = np.array([plan.cost for plan in plans])
        print(
            f"{method}, city: {network_w[::5].mean():.2f} W on the reference case, "
            f"{network_w.mean():.2f} W on all snapshots"
        )
        targets.at_least("  fewest admitted, all snapshots", min(plan.served.sum() for plan in plans), 10)
        if most:
            targets.at_most(
                "  above bound_w, mean, %", 100 * (network_w[::5] / data["bound_w"] - 1).mean(), most
            )
    targets.at_most(f"undecided per 1,000 of the city's {solves} solves", 1000 * undecided / solves, 1)


def large_groups(targets: Targets) -> None:
    rows = []
    for case in drawn_cases(12, 20, 30, group_size=10, sinr_db=0.0):
        problem, everyone = pose(*case).needing(bound=True), np.ones(20, bool)
        relaxed = problem.solve(problem.available, everyone, cutoff=1e300)  # by interior point, for factors
        draws = randomise(problem.downlink, everyone, relaxed.factors, np.random.default_rng(0))
        drawn = [radiated for _, radiated in draws if radiated.max() <= 1]
        decision = solve(*case, "all-on")
        best_w = min((problem.weight @ radiated for radiated in drawn), default=np.inf)
        rows.append(
            (decision.admitted.sum(), decision.transmit_power_w / relaxed.bound, best_w / relaxed.bound)
        )
    admitted, ours, randomised = np.array(rows).T
    print(
        f"groups of 10: {ours.mean() - 1:.1%} above the bound (worst {ours.max() - 1:.1%}); "
        f"best of 50 randomisations {randomised.mean() - 1:.1%}"
    )
    targets.at_least("  fewest admitted", admitted.min(), 20)
    targets.at_most("  cost over the best randomisation's, worst", (ours / randomised).max(), 1)


def main() -> int:
    targets = Targets()
    for part in (power, admission, city, large_groups):
        part(targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
