"""All that a study's tables and plots are made from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from greenran.studies.estimates import Findings, estimate, samples_of
from greenran.studies.plan import Study
from greenran.studies.savings import Saving, savings_of


@dataclass(frozen=True)
class Analysis:
    study: Study
    findings: Findings
    savings: list[Saving]  # none without bursty traffic

    @classmethod
    def of(cls, study: Study, metrics: Mapping[str, Mapping[str, float]]) -> "Analysis":
        """Summarise the finished runs, whose `metrics` are given by name."""
        samples = samples_of(study, metrics)
        return cls(study, estimate(study, samples), savings_of(study, samples))

    @property
    def metrics(self) -> set[str]:
        """Those that any row has."""
        return set().union(*self.findings.values())

    def notes(self) -> Iterator[str]:
        """What the tables' rows do not say themselves."""
        counts = [
            row["network_power_w"].value.seeds if "network_power_w" in row else 0
            for row in self.findings.values()
        ]
        if self.study.drops and counts and min(counts) < len(self.study.seeds):
            yield (
                "Power and RRHs are means over the drops in which every method serves everyone: "
                f"as few as {min(counts)} of {len(self.study.seeds)}."
            )
