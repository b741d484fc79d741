"""Decisions over 13 subbands: snapshots beside the best known and the last release, and a whole day."""

import sys

from benchmarks.rig.cases import WIDEBAND, WIDEBAND_NOISE_W, data_path, load
from benchmarks.rig.guards import guard_power, guard_time
from benchmarks.rig.release import measure
from benchmarks.rig.runs import UNSEEN_SEEDS, days, line
from benchmarks.rig.targets import Targets


def main() -> int:
    targets = Targets()
    for name in WIDEBAND:
        for sinr_db, known_w in zip((4.0, 10.0), load(name)["best_known_w"], strict=True):
            case = str(data_path(name)), sinr_db, WIDEBAND_NOISE_W
            old, new = (measure(released, "cold", *case) for released in (True, False))
            print(
                f"{name}, {sinr_db:g} dB: {1e3 * new['time_s'].mean():.1f} ms,",
                f"the release {1e3 * old['time_s'].mean():.0f} ms",
            )
            targets.at_least("  admitted", new["admitted"].mean(), 10)
            targets.at_most("  W", new["power_w"].mean(), known_w.mean())
            guard_power(targets, new["power_w"].mean(), old["power_w"].mean())
            guard_time(targets, new["time_s"].sum(), old["time_s"].sum())
    auto, all_on = days([{}, {"controller.method": "all-on"}], UNSEEN_SEEDS, "day-ofdm")
    print("day-ofdm", line("auto", auto), line("all-on", all_on), sep="\n  ")
    targets.at_most("  W", auto["mean_power_w"].mean(), 80)
    targets.at_least("  served, %", 100 * auto["served_share"].mean(), 98.5)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
