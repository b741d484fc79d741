"""Where a run's energy went: by its summary if that says, and otherwise by its commands."""

from typing import NamedTuple

from greenran.report.parts import labelled_parts
from greenran.report.run import Run


class Split(NamedTuple):
    parts_w: dict[str, float]  # mean powers by label, which add up to the run's
    caption: str


def split_of(run: Run) -> Split:
    implied_w, summary = run.timeline.parts_w(), run.summary
    if summary and summary.parts_j and summary.duration_s > 0:
        parts_w = {name: energy_j / summary.duration_s for name, energy_j in summary.parts_j.items()}
        if "chain_energy_j" not in implied_w:
            parts_w.pop("chain_energy_j", None)
        return Split(labelled_parts(parts_w), "Mean power, from the simulator's meter.")
    parts_w = labelled_parts(implied_w)
    caption = "Mean power, as the commands imply it. Each RRH's link is counted with its radio."
    if run.energy_metered:
        parts_w["Rest of the meter"] = run.timeline.overall().power_w - sum(parts_w.values())
        caption += " The last row is what the sender's meter read beyond that."
    return Split(parts_w, caption)
