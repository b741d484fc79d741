"""One RRH for each stream: what it saves beside joint beams, and how long a report of 21 large sectors takes.

python -m benchmarks.cooperation [savings] [size]
"""

import sys

import numpy as np

from benchmarks.rig.release import measure
from benchmarks.rig.runs import days
from benchmarks.rig.targets import Targets

SEEDS = range(5, 8)
# Each plays its whole day, faster than as shipped.
DAYS = {"day-ofdm": 16.0, "macro": 8.0}
SECTORS = {"rrhs.antennas": 32, "traffic.peak_users": 0.0, "traffic.resident_groups": list(range(60))}


def savings(targets: Targets) -> None:
    for scenario, day_s in DAYS.items():
        service, found = "upt_mean_bps" if scenario == "macro" else "served_share", {}
        for kind, calibrated, methods in (
            ("joint", True, ("all-on", "auto")),
            ("single", True, ("all-on", "timers", "auto")),
            ("single", False, ("auto",)),
        ):
            keys = {"duration_s": day_s, "traffic.day_s": day_s, "sounding.calibrated": calibrated}
            variants = [
                keys | {"controller.cooperation": kind, "controller.method": each} for each in methods
            ]
            for method, run in zip(methods, days(variants, SEEDS, scenario), strict=True):
                power_w, served = found[kind, calibrated, method] = (
                    run["mean_power_w"].mean(),
                    run[service].mean(),
                )
                print(
                    f"{scenario}, {kind}{'' if calibrated else ', uncalibrated'}, {method}: {power_w:.1f} W,",
                    f"{1 - power_w / found[kind, True, 'all-on'][0]:.1%} saved, {service} {served:.4g}",
                    flush=True,
                )
        lost = found["single", True, "auto"][1] - found["single", False, "auto"][1]
        whole = 1.0 if service == "served_share" else found["single", True, "all-on"][1]
        targets.at_most("  lost to uncalibrated radios, points", 100 * lost / whole, 1)


def size(targets: Targets) -> None:
    """The median time of a report, for each entry of its channel."""
    district = measure(False, "closed_loop", "district", {"duration_s": 1.0}, SEEDS[0])
    usual_s = np.median(district["step_s"]) / (district["mean_users"] * 64 * 4)
    print(f"district: {1e3 * np.median(district['step_s']):.1f} ms a report")
    for traffic in ("ftp3", "stream"):
        run = measure(
            False, "closed_loop", "macro", SECTORS | {"duration_s": 0.6, "users.traffic": traffic}, SEEDS[0]
        )
        print(f"21 sectors of 32 antennas, {traffic}: {1e3 * np.median(run['step_s']):.0f} ms a report")
        targets.at_most(
            "  for each entry, over district's", np.median(run["step_s"]) / (13 * 60 * 21 * 32) / usual_s, 0.5
        )
        targets.at_most("  peak memory with the simulator, MB", run["peak_mb"], 2000)


def main() -> int:
    targets = Targets()
    for part in (savings, size):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part(targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
