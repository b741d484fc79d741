"""The comparison of 3GPP TR 38.864: energy saved against user-perceived throughput lost, at each load."""

import statistics
from collections.abc import Mapping
from typing import NamedTuple

from greenran.studies.cases import Case, cases_of
from greenran.studies.estimates import Estimate, Samples
from greenran.studies.plan import Study

# Each share is one less the method's metric over the baseline's, seed by seed.
SHARES = {"energy_saved": "energy_j", "upt_mean_lost": "upt_mean_bps", "upt_p5_lost": "upt_p5_bps"}
_LOADS = {"low": 0.15, "light": 0.30, "medium": 0.50}  # the most of the radio resources that each has in use


class Saving(NamedTuple):
    case: Case
    baseline_load: float  # the share of the radio resources that the baseline uses
    shares: Mapping[
        str, Estimate
    ]  # an overloaded baseline may have a 5th percentile of 0, and nothing to lose

    @property
    def load(self) -> str:
        return next((name for name, most in _LOADS.items() if self.baseline_load <= most), "high")


def savings_of(study: Study, samples: Samples) -> list[Saving]:
    """Every case but the baseline's own, over the seeds in which the baseline delivered files."""
    savings = []
    for case in cases_of(study, paired=True):
        ours, baseline = (samples.get((case.point, each), {}) for each in (case.method.label, study.baseline))
        seeds = [seed for seed in ours.get("upt_mean_bps", {}) if baseline.get("upt_mean_bps", {}).get(seed)]
        if seeds and case.method.label != study.baseline:
            shares = {
                share: Estimate.of([1 - ours[name][seed] / baseline[name][seed] for seed in seeds])
                for share, name in SHARES.items()
                if all(baseline[name][seed] for seed in seeds)
            }
            if "energy_saved" in shares:
                savings.append(Saving(case, statistics.fmean(baseline["load"].values()), shares))
    return savings
