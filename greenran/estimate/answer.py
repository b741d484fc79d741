"""What an estimate finds: each method's year against all-on's, and the saving by hour and by site."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from greenran.estimate.plan import ALL_ON, Plan
from greenran.estimate.weighing import Samples
from greenran.run.closed_loop import settings_for
from greenran.studies.estimates import Estimate
from simulator.site import Site

KWH_PER_W = 8.76  # in a year of 365 days


class Measure(NamedTuple):
    """A kind of service: one metric of a run over another."""

    name: str
    numerator: str
    denominator: str
    target: str | None = None  # the setting that says how much of all-on's is to be kept


SERVED = Measure("served_share", "served_users", "target_users", "service_target")
THROUGHPUT = Measure("upt_mean_bps", "file_bps", "files", "throughput_target")
DELAY = Measure("delay_mean_s", "file_delay_s", "finished_files")
DROPPED = Measure("dropped_share", "dropped_bits", "arrived_bits")


@dataclass(frozen=True)
class Year:
    """One method's year. A measure is left out if no user gave it a value."""

    method: str
    power_w: Estimate
    saved_w: Estimate  # against all-on, as are the next two
    saved_share: Estimate | None
    lost: dict[Measure, Estimate]  # shares, of the measures that have a target
    service: dict[Measure, Estimate]
    level_power_w: list[float]
    hour_power_w: dict[int, float]

    @classmethod
    def of(cls, plan: Plan, samples: Samples, method: str) -> Self:
        power_w, all_on_w = samples.of(method, "power_w"), samples.of(ALL_ON, "power_w")
        service, lost = {}, {}
        for measure in (SERVED, THROUGHPUT, DELAY, DROPPED) if plan.scenario.users.bursty else (SERVED,):
            # A ratio takes its runs as they were: a correction could take a share past 1.
            own, all_on = (
                [samples.measured(each, metric) for metric in (measure.numerator, measure.denominator)]
                for each in (method, ALL_ON)
            )
            if ratio := samples.function_of_means(lambda a, b: a / b, *own):
                service[measure] = ratio
            if measure.target and (loss := samples.function_of_means(_loss, *own, *all_on)):
                lost[measure] = loss
        by_level = power_w.mean(axis=1)
        return cls(
            method,
            samples.mean(power_w),
            samples.mean(all_on_w - power_w),
            samples.function_of_means(lambda own, all_on: 1 - own / all_on, power_w, all_on_w),
            lost,
            service,
            by_level.tolist(),
            {hour: float(weights @ by_level) for hour, weights in plan.levels.weights_by_hour().items()},
        )


class SiteSaving(NamedTuple):
    name: str
    rrhs: list[int]
    may_sleep: bool  # any of them
    all_on_w: float
    saved_w: Estimate


@dataclass(frozen=True)
class Answer:
    """`rule` is the simple rule's cheapest tuning at comparable service, or else the one that loses least."""

    plan: Plan
    samples: Samples
    all_on: Year
    own: Year
    tunings: list[Year]
    allowed_loss: dict[Measure, float]  # for a tuning to count as comparable
    rule: Year
    saved_over_rule_w: Estimate
    sites: list[SiteSaving]

    @classmethod
    def of(cls, plan: Plan, metrics: Mapping[str, Mapping[str, float]]) -> Self:
        samples, settings = Samples(plan, metrics), settings_for(plan.scenario)
        all_on, own, *tunings = (Year.of(plan, samples, method.label) for method in plan.study.methods)
        allowed = {
            measure: max(loss.mean, 1 - getattr(settings, str(measure.target)))
            for measure, loss in own.lost.items()
        }
        rule = min(tunings, key=lambda year: (_excess(year, allowed), year.power_w.mean))
        lead_w = samples.mean(samples.of(rule.method, "power_w") - samples.of(own.method, "power_w"))
        return cls(plan, samples, all_on, own, tunings, allowed, rule, lead_w, _sites(plan, samples))

    def is_comparable(self, tuning: Year) -> bool:
        return not _excess(tuning, self.allowed_loss)

    def saved_by_hour_w(self) -> dict[int, Estimate]:
        samples = self.samples
        saved_w = samples.of(ALL_ON, "power_w") - samples.of(self.own.method, "power_w")
        return {hour: samples.mean(saved_w, mix) for hour, mix in self.plan.levels.weights_by_hour().items()}


def _loss(numerator: float, denominator: float, all_on_numerator: float, all_on_denominator: float) -> float:
    return 1 - numerator / denominator / (all_on_numerator / all_on_denominator)


def _excess(year: Year, allowed: Mapping[Measure, float]) -> float:
    """How much more it loses than is allowed. With no value for a measure, it has lost all."""
    losses = {measure: loss.mean for measure, loss in year.lost.items()}
    return sum(max(losses.get(measure, 1.0) - most, 0.0) for measure, most in allowed.items())


def _sites(plan: Plan, samples: Samples) -> list[SiteSaving]:
    hardware, names, sites = Site.of(plan.scenario), plan.scenario.site_names, []
    for place in np.unique(hardware.place).tolist():
        rrhs = np.flatnonzero(hardware.place == place).tolist()
        all_on_w, own_w = (
            np.sum([samples.of(method, f"rrh_{rrh}_w") for rrh in rrhs], axis=0)
            for method in (ALL_ON, plan.method)
        )
        name = ", ".join(dict.fromkeys(names[rrh] for rrh in rrhs)) if names else f"Site {place}"
        may_sleep = bool(hardware.may_sleep[rrhs].any())
        sites.append(
            SiteSaving(name, rrhs, may_sleep, samples.mean(all_on_w).mean, samples.mean(all_on_w - own_w))
        )
    return sites
