"""Large multicast groups, beside the last release. Name parts to run only those: `crowds sixty loop`."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.rig import plain_admm
from benchmarks.rig.cases import data_path, load
from benchmarks.rig.guards import guard_power, guard_service, guard_time
from benchmarks.rig.release import ROOT, in_turns, joined, measure
from benchmarks.rig.targets import Targets
from simulator.scenario import load_scenario
from simulator.simulation import Simulation

STADIUM = str(ROOT / "simulator" / "scenarios" / "stadium.toml")
STADIUM_NOISE = {"noise_w": 6.36e-13}
HELD_OFF = ([0, 3, 8, 11], [1, 2, 5, 6, 9, 10], [0, 1, 3, 4, 6, 7, 8, 9, 11], list(range(1, 12)))
THIN = (2, 1), (3, 1), (3, 2), (6, 3)  # groups, and the streams that a link can carry
SEEDS, DURATION_S = range(10), 5.0

Figures = dict[str, np.ndarray]


def both(path: Path, groups: int, sinr_db: float, options: dict) -> tuple[Figures, Figures]:
    """The release's decisions on a file, and this tree's."""
    return tuple(
        measure(released, "crowd", str(path), groups, sinr_db, options) for released in (True, False)
    )


def compared(old: Figures, new: Figures, power: str) -> str:
    return "; the release ".join(
        f"{run[power].mean():.2f} W in {run['time_s'].mean():.2f} s" for run in (new, old)
    )


def saved(path: Path, channels: np.ndarray, antennas: list[int]) -> Path:
    np.savez(path, h=channels, antennas=antennas)
    return path


def stadium_channel(users: int, seed: int) -> np.ndarray:
    """The first report's channel, for so many users of the `stadium` scenario."""
    scenario = load_scenario(STADIUM, {"traffic.resident_groups": [0] * users})
    return next(iter(Simulation(scenario, seed).reports())).channel


def sixty(targets: Targets, folder: Path) -> None:
    for groups, best_w in enumerate(load("crowds/sixty.npz")["best_known_w"], 1):
        old, new = both(data_path("crowds/sixty.npz"), groups, 0.0, {})
        print(
            f"60 users in {groups} groups: {compared(old, new, 'power_w')}; best known {best_w.mean():.2f} W"
        )
        targets.at_least("  fewest admitted", new["admitted"].min(), 60)
        targets.at_most("  power over the best known, mean", new["power_w"].mean() / best_w.mean(), 1.05)
        targets.at_most("  and on the worst draw", (new["power_w"] / best_w).max(), 1.4)
        guard_power(targets, new["power_w"].mean(), old["power_w"].mean())
        guard_time(targets, new["time_s"].sum(), old["time_s"].sum())


def beams(targets: Targets, folder: Path) -> None:
    rng = np.random.default_rng(0)
    channels = rng.standard_normal((3, 150, 200)).view(complex) / np.sqrt(2)
    path = saved(folder / "fifty.npz", channels, [4] * 25)
    for limit_w in (1.0, 1000.0):
        old, new = both(path, 3, 10.0, {"method": "all-on", "max_power_w": limit_w})
        print(f"3 × 50 users, 100 antennas, {limit_w:g} W an RRH: {compared(old, new, 'transmit_w')}")
        targets.at_least("  fewest admitted", new["admitted"].min(), 150)
        guard_time(targets, new["time_s"].sum(), old["time_s"].sum())
        targets.at_most(
            "  transmit power over it, worst", (new["transmit_w"] / old["transmit_w"]).max(), 1.02
        )
    started = time.process_time()
    plain_w = [4 * plain_admm.radiated_w(channel, np.arange(150) // 50, 10.0, rng) for channel in channels]
    plain_s = (time.process_time() - started) / len(channels)
    print(f"  plain ADMM in NumPy, no limits, ten starts: {np.mean(plain_w):.2f} W in {plain_s:.2f} s")


def stadium(targets: Targets, folder: Path) -> None:
    old, new = both(data_path("crowds/stadium.npz"), 3, 4.0, STADIUM_NOISE)
    print(f"stadium.npz: {compared(old, new, 'power_w')}")
    targets.at_least("  admitted", new["admitted"][0], 120)
    targets.at_most("  power, W", new["power_w"][0], 50.5)
    guard_power(targets, new["power_w"].mean(), old["power_w"].mean())
    guard_time(targets, new["time_s"].sum(), old["time_s"].sum())


def overload(targets: Targets, folder: Path) -> None:
    cases = {
        f"stadium.npz with {len(off)} RRHs off": (
            data_path("crowds/stadium.npz"),
            3,
            {"power_on": [rrh not in off for rrh in range(12)]},
        )
        for off in HELD_OFF
    }
    cases["256 users in four groups"] = saved(folder / "256.npz", stadium_channel(256, 0), [4] * 12), 4, {}
    for name, (path, groups, options) in cases.items():
        users = np.load(path)["h"].shape[-2]
        for method in ("auto", "reweighted", "all-on"):
            old, new = both(path, groups, 4.0, STADIUM_NOISE | options | {"method": method})
            print(f"{name}, {method}: {new['admitted'][0]} admitted; the release {old['admitted'][0]}")
            guard_service(targets, new["admitted"][0] / users, old["admitted"][0] / users)
            targets.at_most("  seconds", new["time_s"][0], 10)


def thin(targets: Targets, folder: Path) -> None:
    """On thin links cc877d3 is quicker, as it gives up sooner. This shows what the time buys."""
    path = str(data_path("crowds/sixty.npz"))
    for groups, streams in THIN:
        links = {"fronthaul_bps": 1.01 * streams * 20e6, "bandwidth_hz": 20e6}  # 0 dB is 1 bit/s/Hz
        admitted = {}
        for method in ("auto", "all-on"):
            arguments = "crowd", path, groups, 0.0, {"method": method, "links": links}
            old, new = in_turns("cc877d3", 2, *arguments)
            last, admitted[method] = measure(True, *arguments), new["admitted"]
            print(f"60 users in {groups} groups, {streams} streams a link, {method}:")
            for name, run in (("this tree", new), ("cc877d3", old), ("the release", last)):
                users, power_w, time_s = (run[key].mean() for key in ("admitted", "power_w", "time_s"))
                print(f"  {name}: {users:.1f} admitted, {power_w:.1f} W, {time_s:.3f} s")
            print(f"  time over cc877d3's: {new['time_s'].sum() / old['time_s'].sum():.1f}")
            targets.at_least("  admitted beyond cc877d3's", (new["admitted"] - old["admitted"]).mean(), 0)
            guard_service(targets, new["admitted"].mean() / 60, last["admitted"].mean() / 60)
            if (alike := new["admitted"] == last["admitted"]).any():  # more users may cost more
                guard_power(targets, new["power_w"][alike].mean(), last["power_w"][alike].mean())
        targets.at_least("auto's users beyond all-on's, least", min(admitted["auto"] - admitted["all-on"]), 0)


def reweighted(targets: Targets, folder: Path) -> None:
    path, fitting, refusing = str(data_path("crowds/sixty.npz")), 0, 0
    for groups in (1, 2, 3):
        all_on, sparse = (
            measure(False, "crowd", path, groups, 4.0, {"method": m}) for m in ("all-on", "reweighted")
        )
        fits = all_on["admitted"] == 60
        fitting, refusing = fitting + fits.sum(), refusing + (sparse["admitted"][fits] < 60).sum()
    targets.at_most(
        f"of {fitting} cases at 4 dB that all-on serves whole, reweighted refuses users in", refusing, 0
    )


def loop(targets: Targets, folder: Path) -> None:
    old, new = (
        joined(
            [measure(released, "closed_loop", STADIUM, {"duration_s": DURATION_S}, seed) for seed in SEEDS]
        )
        for released in (True, False)
    )
    for name, runs in (("the release", old), ("this tree", new)):
        print(
            f"stadium in closed loop, {name}: {runs['mean_power_w'].mean():.1f} W, "
            f"served {runs['served_share'].mean():.2%}, median step {1e3 * np.median(runs['step_s']):.2f} ms"
        )
    guard_power(targets, new["mean_power_w"].mean(), old["mean_power_w"].mean())
    guard_service(targets, new["served_share"].mean(), old["served_share"].mean())


def main() -> int:
    parts = {part.__name__: part for part in (sixty, beams, stadium, overload, thin, reweighted, loop)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"no part is named {unknown.pop()}; there are {', '.join(parts)}")
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](targets, Path(folder))
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
