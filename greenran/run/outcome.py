"""What a finished run leaves: plain values, which pickle, and from which its summary is written."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from controller.settings import Settings
from greenran.report.shortfall import Control, RunService, shortfall
from greenran.report.summary import SUMMARY_VERSION
from greenran.report.symptoms import Symptoms
from simulator.answers import Answers
from simulator.scenario import Scenario
from simulator.simulation import Simulation

_MUCH_DROPPED = 0.01  # of the data that arrived


@dataclass(frozen=True)
class Outcome:
    """`settings` is None where the controller is someone else's."""

    scenario: Scenario
    seed: int
    settings: Settings | None
    realtime: bool
    metrics: dict[str, float]
    symptoms: Symptoms
    notes: list[str]

    @classmethod
    def of(
        cls,
        simulation: Simulation,
        answers: Answers,
        symptoms: Symptoms,
        settings: Settings | None,
        realtime: bool = False,
    ) -> "Outcome":
        errors = [f"The controller's first error was {answers.first_error}."] if answers.first_error else []
        metrics, notes = simulation.metrics() | answers.metrics(), simulation.notes + errors
        return cls(simulation.scenario, simulation.seed, settings, realtime, metrics, symptoms, notes)

    def summary(self, all_on: dict[str, Any] | None = None) -> dict[str, Any]:
        """What summary.json holds. `all_on` is the summary of the run to compare with."""
        scenario = self.scenario
        settings = None if self.settings is None else dataclasses.asdict(self.settings)
        all_on_served = all_on["metrics"]["served_share"] if all_on else math.nan
        short = shortfall(self._service(), all_on_served, Control.of(settings or {}, self.realtime))
        warnings = scenario.warnings + ([short] if short else []) + self._queue_warnings()
        return {
            "version": SUMMARY_VERSION,
            "scenario": scenario.name,
            "method": None if settings is None else settings["method"],
            "seed": self.seed,
            "realtime": self.realtime,
            "duration_s": scenario.duration_s,
            "time_compression": scenario.time_compression,
            "notes": warnings + self.notes,
            "warnings": warnings,
            "metrics": dict(self.metrics),
            "settings": settings,
            "scenario_keys": scenario.model_dump(exclude_none=True, exclude={"controller"}),
        } | ({"all_on": all_on} if all_on else {})

    def _queue_warnings(self) -> list[str]:
        dropped = self.metrics.get("dropped_bits", 0.0) / (self.metrics.get("arrived_bits") or 1)
        if dropped <= _MUCH_DROPPED:
            return []
        return [
            f"{dropped:.0%} of the bursty users' data was dropped: it did not fit in users.queue_limit_bits, "
            "or still waited when its user left."
        ]

    def _service(self) -> RunService:
        metrics = self.metrics
        missed = sum(
            metrics[name] for name in ("unanswered_reports", "errors", "late_commands", "invalid_commands")
        )
        return RunService(
            served=metrics["served_share"],
            admitted=metrics["admitted_share"],
            fronthaul_limited=metrics["fronthaul_limited_share"],
            missed_commands=missed / max(1, metrics["reports"]),
            symptoms=self.symptoms,
        )
