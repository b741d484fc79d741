"""Large networks: growth, settling, and the longest legal report."""

import sys
import time

import numpy as np

from benchmarks.rig.release import ROOT, measure
from benchmarks.rig.reports import fading
from benchmarks.rig.targets import Targets
from controller.loop.control import ControlLoop
from controller.settings import Settings
from greenran import Controller, Network, Users, solve
from protocol.messages import Report, RrhState
from simulator.scenario import load_scenario
from simulator.simulation import Simulation

DISTRICT = str(ROOT / "simulator" / "scenarios" / "district.toml")
AREAS_M = {32: (800.0, 400.0), 64: (800.0, 800.0), 128: (1600.0, 800.0)}
# Subbands, users, RRHs, antennas each, users a group, and streams a link.
EXTREMES = (
    (1, 256, 128, 4, 1, None), (1, 256, 512, 1, 1, None), (1, 256, 1, 512, 1, None),
    (1, 256, 2, 256, 2, None), (1, 256, 128, 4, 64, None), (1, 256, 16, 4, 256, None),
    (1, 256, 4, 1, 1, None), (4, 256, 128, 4, 2, None), (273, 32, 16, 4, 1, None), (15, 78, 4, 128, 1, None),
    (512, 88, 13, 1, 1, None), (61, 256, 19, 2, 1, None), (1, 256, 512, 1, 1, 3), (1, 256, 2, 256, 1, 200),
    (273, 32, 16, 4, 1, 20), (1, 49, 24, 4, 1, None), (1, 256, 128, 4, 256, None),
    (1, 256, 128, 4, 11, None), (4, 256, 128, 4, 256, None), (61, 256, 19, 2, 256, None),
)  # fmt: skip


def sized(rrhs: int) -> dict:
    width_m, depth_m = AREAS_M[rrhs]
    return {
        "rrhs.count": rrhs,
        "area.width_m": width_m,
        "area.depth_m": depth_m,
        "traffic.peak_users": float(rrhs),
    }


def growth(targets: Targets) -> None:
    times_s = []
    for rrhs in AREAS_M:
        run = measure(False, "with_beam_times", DISTRICT, sized(rrhs) | {"duration_s": 2.0}, 5)
        times_s.append(np.median(run["step_s"][~run["planned"]]))
        print(
            f"{rrhs} RRHs, {run['mean_users']:.0f} users: {1e3 * times_s[-1]:.2f} ms a report with no plan, "
            f"{1e3 * np.median(run['beams_s']):.2f} ms of it for beams, "
            f"{run['mean_active_rrhs']:.0f} on, served {run['served_share']:.2%}, {run['peak_mb']:.0f} MB"
        )
    targets.at_most("  growth from 32 to 128", times_s[-1] / times_s[0], 8)
    targets.at_most("  peak memory with the simulator, MB", run["peak_mb"], 600)


def crowded(seed: int) -> Report:
    """One exact report of 200 users in the district of 128 RRHs, which wake at once."""
    sizes = np.random.default_rng(seed).choice([1, 2, 3, 4], 200, p=[0.5, 0.3, 0.15, 0.05])
    keys = {"traffic.peak_users": 0.0, "traffic.resident_groups": np.arange(200).repeat(sizes)[:200].tolist()}
    keys |= {"sounding.exact": True, "rrhs.wake_time_s": 0.0}
    report = next(Simulation(load_scenario(DISTRICT, sized(128) | keys), seed).reports())
    report.channel_error, report.apply_delay_s, report.rrhs.fronthaul_bps = None, 0.0, None
    return report


def settling(targets: Targets) -> None:
    ratios = []
    for seed in range(5, 8):
        report, loop = crowded(seed), ControlLoop(Settings())
        best = solve(
            Network(report.rrhs.antennas),
            Users(report.users.group, 4.0, report.users.noise_w),
            report.channel,
        )
        for report.seq in range(5):
            report.time_s = report.seq / 10
            command = loop.step(report)
            report.rrhs.state = np.where(command.power_on, RrhState.ACTIVE, RrhState.ASLEEP)
        print(
            f"200 users: after five periods {command.power_on.sum()} on and {len(command.admitted)} "
            f"admitted; solve {best.power_on.sum()} and {best.admitted.sum()}"
        )
        ratios.append(command.network_power_w / best.network_power_w)
    targets.at_most("  power above solve's, mean, %", 100 * (np.mean(ratios) - 1), 10)


def longest(targets: Targets) -> None:
    rng, worst_s = np.random.default_rng(0), 0.0
    for shape in EXTREMES:
        subbands, users, rrhs, antennas, members, streams = shape
        rrh = {"antennas": antennas, "max_power_w": 1.0, "efficiency": 0.25, "static_power_w": 5.6}
        rrh |= {"fronthaul_bps": streams * 1.82} if streams else {}
        row = []
        for aged, sinr_db in ((False, 4.0), (True, 4.0), (False, 20.0)):
            user = {"sinr_db": sinr_db, "noise_w": 1.0}
            report = {
                "network_id": "",
                "seq": 0,
                "time_s": 0.0,
                "bandwidth_hz": 1.0,
                "rrhs": [rrh | ({"wake_time_s": 0.05} if aged else {})] * rrhs,
                "users": [user | {"id": k, "group": k // members} for k in range(users)],
                "channel": 3 * fading(rng, subbands, users, rrhs * antennas),
                "apply_delay_s": 0.001 * aged,
            }
            controller, took_s = Controller(), 0.0
            for seq in range(2):
                started = time.perf_counter()
                command = controller.step(report | {"seq": seq, "time_s": seq / 10})
                took_s = max(took_s, time.perf_counter() - started)
            row.append(f"{took_s:.1f} s, {len(command['admitted'])} admitted")
            worst_s = max(worst_s, took_s)
        print(shape, "; ".join(row), flush=True)
    targets.at_most("  the longest report, s", worst_s, 10)


def main() -> int:
    targets = Targets()
    for part in (growth, settling, longest):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part(targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
