"""The parts into which a run's energy is split: their names as metrics, and their labels for a reader."""

from collections.abc import Mapping
from itertools import takewhile

from protocol.limits import MAX_SLEEP_MODES

SLEEP_PARTS = tuple(f"sleep_{mode}_energy_j" for mode in range(MAX_SLEEP_MODES))
_BEFORE_SLEEP = {"chain_energy_j": "Chains", "transmit_energy_j": "Amplifiers", "idle_energy_j": "Idle"}
_AFTER_SLEEP = {"wake_energy_j": "Wakes", "link_energy_j": "Links"}
PARTS = (*_BEFORE_SLEEP, *SLEEP_PARTS, *_AFTER_SLEEP)


def mode_label(mode: int, modes: int) -> str:
    """What one of this many sleep modes is called."""
    if modes == 1:
        return "Asleep"
    return f"Sleep mode {mode}" + {0: " (lightest)", modes - 1: " (deepest)"}.get(mode, "")


def labelled_parts(metrics: Mapping[str, float]) -> dict[str, float]:
    """The parts that are among these metrics, by their labels."""
    modes = list(takewhile(metrics.__contains__, SLEEP_PARTS))
    sleep = {name: mode_label(mode, len(modes)) for mode, name in enumerate(modes)}
    labels = _BEFORE_SLEEP | sleep | _AFTER_SLEEP
    return {label: metrics[name] for name, label in labels.items() if name in metrics}
