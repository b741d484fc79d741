"""What each mechanism of the loop buys: a copy of this tree runs without it, on the same seeds. No target.

Each is tried in a case where it matters, or with `--everywhere` in every case, which takes hours.

python -m benchmarks.ablation [MECHANISM ...] [--everywhere] [--seeds N]
"""

import argparse
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from os import cpu_count
from pathlib import Path

from benchmarks.rig.mechanisms import CASES, MECHANISMS, Mechanism
from benchmarks.rig.release import ROOT, measure
from benchmarks.rig.runs import point

FIRST_SEED = 501


def copy_without(mechanism: Mechanism, folder: Path) -> Path:
    for package in ("controller", "greenran", "protocol", "simulator"):
        shutil.copytree(ROOT / package, folder / package)
    path = folder / "controller" / "loop" / mechanism.file
    path.write_text(path.read_text().replace(mechanism.on, mechanism.off))
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="; ".join(MECHANISMS))
    parser.add_argument("--everywhere", action="store_true")
    parser.add_argument("--seeds", type=int, default=8)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(MECHANISMS):
        parser.error(f"no mechanism is named {', '.join(unknown)}")
    seeds = list(range(FIRST_SEED, FIRST_SEED + arguments.seeds))

    @cache
    def run(tree: Path, case: str) -> tuple[float, float]:
        return point(measure(tree, *CASES[case], seeds))

    def report(name: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            tree = copy_without(MECHANISMS[name], Path(folder))
            for case in CASES if arguments.everywhere else [MECHANISMS[name].case]:
                (served, power_w), (without, without_w) = run(ROOT, case), run(tree, case)
                gains = (
                    f"{100 * (served - without):+.1f} points, {100 * (power_w / without_w - 1):+.1f}% power"
                )
                print(f"{name}, in {case}: {gains}", flush=True)

    with ThreadPoolExecutor(cpu_count()) as pool:
        list(pool.map(report, arguments.names or MECHANISMS))


if __name__ == "__main__":
    main()
