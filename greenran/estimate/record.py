"""estimate.json. docs/estimate.md lists its keys."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

from greenran.estimate.answer import KWH_PER_W, SERVED, Answer, Year
from greenran.studies.estimates import Estimate

VERSION = 1


class Factors(NamedTuple):
    """What a kWh costs and emits, where the user has said so."""

    price: float | None
    co2_kg: float | None


def record(
    answer: Answer, factors: Factors, assumed: Mapping[str, str], warnings: list[str]
) -> dict[str, Any]:
    plan, all_on, own, rule = answer.plan, answer.all_on, answer.own, answer.rule
    levels = zip(plan.users.tolist(), plan.levels.weights.tolist(), strict=True)
    return {
        "version": VERSION,
        "greenran": version("greenran"),
        "scenario": plan.scenario.name,
        **_year(own, factors),
        **_figure("all_on_mean_power_w", all_on.power_w),
        "price_per_kwh": factors.price,
        "co2_kg_per_kwh": factors.co2_kg,
        "all_on": _year(all_on, factors),
        "rule": rule.method,
        **_figure("saved_over_rule_kwh_per_year", answer.saved_over_rule_w, KWH_PER_W),
        "tunings": [
            _year(tuning, factors) | {"comparable": answer.is_comparable(tuning)} for tuning in answer.tunings
        ],
        "hours": [
            {"hour": hour, "mean_power_w": own.hour_power_w[hour], **_figure("saved_w", saved_w)}
            for hour, saved_w in answer.saved_by_hour_w().items()
        ],
        "sites": [
            {
                "name": site.name,
                "rrhs": site.rrhs,
                "all_on_mean_power_w": site.all_on_w,
                **_figure("saved_kwh_per_year", site.saved_w, KWH_PER_W),
            }
            for site in answer.sites
        ],
        "levels": [
            {
                "users": users,
                "weight": weight,
                "mean_power_w": own.level_power_w[at],
                "all_on_mean_power_w": all_on.level_power_w[at],
            }
            for at, (users, weight) in enumerate(levels)
        ],
        "seeds": plan.seeds,
        "settle_s": plan.settle_s,
        "duration_s": plan.duration_s,
        "assumptions": {topic.lower(): text for topic, text in assumed.items()},
        "warnings": warnings,
    }


def _year(year: Year, factors: Factors) -> dict[str, Any]:
    keys = {"method": year.method, **_figure("mean_power_w", year.power_w)}
    for name, factor in (("kwh", 1.0), ("cost", factors.price), ("co2_kg", factors.co2_kg)):
        if factor is not None:
            keys |= _figure(f"{name}_per_year", year.power_w, KWH_PER_W * factor)
            keys |= _figure(f"saved_{name}_per_year", year.saved_w, KWH_PER_W * factor)
    keys |= _figure("saved_share", year.saved_share)
    for measure, value in year.service.items():
        keys |= _figure(measure.name, value)
    for measure, value in year.lost.items():
        keys |= _figure("service_lost" if measure is SERVED else "upt_mean_lost", value)
    return keys


def _figure(name: str, value: Estimate | None, factor: float = 1.0) -> dict[str, Any]:
    """A value and, from two seeds on, the ends of its interval."""
    if value is None:
        return {}
    mean, half = value.mean * factor, value.half_width
    return {
        name: mean,
        f"{name}_ci95": None if half is None else [mean - half * factor, mean + half * factor],
    }
