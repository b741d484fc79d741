"""Words what was decided: the settings, a line for each snapshot as it finishes, and the means."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from controller.decision.model import Decision
from greenran.output.columns import aligned
from greenran.snapshots.options import Case, flag
from protocol.messages import Complexes
from simulator.files.channels import ChannelFile

_HEADINGS = ("snapshot", "admitted", "RRHs on", "transmit W", "network W", "bound W")
HEADER = "  ".join(_HEADINGS) + "  RRHs (# on, . asleep)"


def file_text(file: ChannelFile, case: Case) -> str:
    """How the file was read, and how much of it."""
    picked = file.picked
    snapshots = f"{len(picked.snapshots)} of {picked.of[0]} snapshots"
    subbands = f", {len(picked.subbands)} of {picked.of[1]} subbands" if picked.of[1] > 1 else ""
    users = f"{len(picked.users)} of {picked.of[2]}" if len(picked.users) < picked.of[2] else picked.of[2]
    return (
        f"{file.variable!r:.60} with axes {file.axes}: {snapshots}{subbands}\n"
        f"{users} users, {len(case.antennas)} RRHs with {case.antennas.sum()} antennas"
    )


def notes(file: ChannelFile, case: Case) -> list[str]:
    """What was doubtful in the file, or goes unused."""
    if case.sources["noise_w"] != "default" or file.noise_w in (None, case.values["noise_w"][0]):
        return file.notes
    return [*file.notes, f"The file's noise_w is not used. To use it, pass --noise-w {file.noise_w:g}."]


def settings_text(case: Case) -> str:
    """Each value and where it came from, so that no default goes unseen."""
    values = {"antennas": case.antennas, "group": case.group, **case.values}
    rows = [[f"  {flag(name)}", _listed(value), f"({case.sources[name]})"] for name, value in values.items()]
    if case.bandwidth_hz:
        rows.append(["  --bandwidth-hz", f"{case.bandwidth_hz:g}", "(option)"])
    return aligned(rows, left=range(3))


def row(snapshot: int, decision: Decision) -> str:
    pattern = "".join("#" if on else "." for on in decision.power_on)
    return (
        f"{_line(str(snapshot), _numbers(decision), 0)}  {pattern}{'  optimal' if decision.optimal else ''}"
    )


def mean_row(decisions: Sequence[Decision]) -> str:
    return _line("mean", np.mean([_numbers(decision) for decision in decisions], axis=0).tolist(), 2)


def nobody_hint(case: Case, h: Complexes, decisions: Sequence[Decision]) -> str | None:
    """Thin links admit nobody, as do raw gains against the default noise. That looks like a fault."""
    if any(decision.admitted.any() for decision in decisions):
        return None
    if case.bandwidth_hz and "fronthaul_bps" in case.values:
        least_bps = case.bandwidth_hz * np.log2(1 + 10 ** (case.values["sinr_db"].min() / 10))
        if least_bps > case.values["fronthaul_bps"].max():
            return f"Nobody was admitted: no fronthaul link has room for a stream of {least_bps:.3g} b/s."
    if h.ndim == 4 and (case.values["sinr_db"] > case.values["max_sinr_db"]).all():
        return "Nobody was admitted: every target is above --max-sinr-db."
    if case.sources["noise_w"] != "default":
        return None
    return (
        f"Nobody was admitted. The strongest power gain is {np.abs(h).max() ** 2:.1e} and the noise is 1 W "
        "by default: for raw gains, pass the real noise, such as --noise-w 1e-12."
    )


def _numbers(decision: Decision) -> list[float]:
    bound_w = np.nan if decision.lower_bound_w is None else decision.lower_bound_w
    counts = [float(decision.admitted.sum()), float(decision.power_on.sum())]
    return [*counts, decision.transmit_power_w, decision.network_power_w, bound_w]


def _line(label: str, numbers: list[float], decimals: int) -> str:
    cells = [label, *(f"{count:.{decimals}f}" for count in numbers[:2]), *map(_watts, numbers[2:])]
    return "  ".join(cell.rjust(len(heading)) for cell, heading in zip(cells, _HEADINGS, strict=True))


def _watts(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.1e}" if 0 < value < 0.01 else f"{value:.2f}"


def _listed(values: NDArray) -> str:
    if (values == values[0]).all():
        return f"{values[0]:g}"
    return ",".join(f"{value:g}" for value in values[:16]) + (",..." if len(values) > 16 else "")
