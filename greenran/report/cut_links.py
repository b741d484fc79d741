"""Which failed RRHs have only lost their link. Such an RRH stays as it was, and draws as much."""

from typing import NamedTuple

import numpy as np

from greenran.report import meter
from protocol.messages import Bools, Floats, Report, RrhState


class CutLinks(NamedTuple):
    """The meter only counts them, so RRHs that fail at one report in both ways each get a share of both."""

    failed: Bools  # (L,)
    share: Floats  # (L,), 1 for a cut link, and 0 for a failed radio or a working RRH
    drawing: Floats  # (L,), the same for those that were on, and 0 for the others


def cut_links_of(report: Report, before: CutLinks | None, was_on: Bools) -> CutLinks | None:
    """None where no RRH has failed, or the sender does not say how."""
    count = meter.reading(report, "cut_links")
    if not count >= 0 or not (failed := report.rrhs.state == RrhState.FAILED.value).any():
        return None
    if before is None:
        before = CutLinks(np.zeros_like(failed), np.zeros(len(failed)), np.zeros(len(failed)))
    new, share = failed & ~before.failed, before.share * failed
    more = count - share.sum()
    if more < -1e-9:  # a radio has failed behind its cut link
        share *= count / share.sum()
    elif more > new.sum() + 1e-9:  # or has come back behind one
        share[new] = 1
        share += (failed - share) * min(1, (count - share.sum()) / max((failed - share).sum(), 1e-9))
    elif new.any():
        share[new] = more / new.sum()
    share = share.round(12)
    return CutLinks(failed, share, np.where(new, share * was_on, np.minimum(share, before.drawing)))
