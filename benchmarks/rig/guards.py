"""How much worse than the last release's a figure may be. Each takes this tree's, and then the release's."""

from benchmarks.rig.targets import Targets


def guard_time(targets: Targets, now_s: float, was_s: float) -> None:
    targets.at_most("  time over the release's", now_s / was_s, 1.2)


def guard_power(targets: Targets, now_w: float, was_w: float) -> None:
    targets.at_most("  power over the release's", now_w / was_w, 1.02)


def guard_service(targets: Targets, now: float, was: float) -> None:
    """For shares, from 0 to 1."""
    targets.at_most("  service below the release's, points", 100 * (was - now), 1)
