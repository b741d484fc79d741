"""The runs of an estimate: all-on, the scenario's method and a simple rule's tunings, at each level."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from greenran.estimate.levels import Levels
from greenran.run.closed_loop import settings_for
from greenran.run.cost import report_cost_s
from greenran.studies.plan import Run, Study, digest, plan_study
from protocol.errors import InputError
from protocol.messages import Floats
from simulator.load import DAY_S, Load
from simulator.scenario import Scenario, load_scenario
from simulator.site import Site

ALL_ON = "all-on"
NEVER_ASLEEP = "timers(light_timer_s=inf, deep_timer_s=inf)"  # TR 38.864's baseline

# By default each part of a run is as long as some seconds of a core can simulate, within bounds. More
# settling lets the controller's prices come to rest, and more measuring narrows the intervals.
_SETTLE_CORE_S, _SETTLE_S = 3.0, (3.0, 6.0)
_MEASURE_CORE_S, _MEASURE_S = 8.0, (4.0, 20.0)
_LEAST_IN_WAKES = 5
_TIMERS_S = ((0.5, 2), (0.1, 0.5), (0.01, 0.2))  # before light sleep, and before deep sleep
_UNUSED = {
    "duration_s": "--duration sets the runs' length",
    "traffic.day_s": "an estimate runs at real speed",
}
_STILL_DAY_S = 1e15  # under this `traffic.day_s`, no run outlasts its traffic file


@dataclass(frozen=True)
class Plan:
    """Each run settles for `settle_s`, and is then measured for `duration_s`."""

    scenario: Scenario
    load: Load
    levels: Levels
    seeds: int  # at each level
    settle_s: float
    duration_s: float
    study: Study

    @property
    def method(self) -> str:
        return self.study.methods[1].label

    @property
    def users(self) -> Floats:
        """The mean number at each level, residents included."""
        return self.levels.users + len(self.scenario.traffic.resident_groups)


def plan_estimate(
    name: str,
    keys: Mapping[str, Any],
    rule: Sequence[str],
    levels: int,
    seeds: int,
    settle_s: float | None,
    duration_s: float | None,
) -> Plan:
    """Load and check everything before any run starts. `rule` is as a sweep's methods, or else empty."""
    unused = [f"{key} is not used: {reason}." for key, reason in _UNUSED.items() if key in keys]
    keys = {**keys, "traffic.day_s": _STILL_DAY_S}
    scenario = load_scenario(name, keys | {"duration_s": 1e-6})
    scenario.warnings.extend(unused)
    load, method = Load(scenario), settings_for(scenario).method
    if method == ALL_ON:
        raise InputError("the method is all-on, which an estimate compares with: pass --set method=auto")
    chosen = Levels.of(load, levels)
    settle_s, duration_s = _lengths_s(scenario, float(chosen.load.mean()), settle_s, duration_s)

    # The measured part ends at a report.
    keys["duration_s"] = settle_s + duration_s + scenario.timing.report_interval_s
    keys.pop("controller.method", None)
    methods = [ALL_ON, method, *(rule or _simple_rule(scenario))]
    once = plan_study(name, keys, {}, methods, range(1))
    if len(once.methods) < 3:
        raise InputError(f"--rule must name something other than all-on and {method}")
    if any(run.settings is None for run in once.runs):
        raise InputError("an estimate takes greenran's methods and sleep policies, but no whole controller")
    runs = []
    for level, users in enumerate(chosen.users.tolist()):
        for repeat in range(seeds):
            steady = _steady(once.runs[0].scenario, users, chosen.some_hour(level, repeat))
            # No two levels share a seed, so that their errors are independent.
            runs += [_at(run, steady, settle_s, repeat * levels + level) for run in once.runs]
    study = replace(once, varied={"users": chosen.users.tolist()}, seeds=range(seeds * levels), runs=runs)
    return Plan(scenario, load, chosen, seeds, settle_s, duration_s, study)


def slowest_wake_s(scenario: Scenario) -> float:
    site = Site.of(scenario)
    return float(site.wake_time_s[site.may_sleep].max(initial=0))


def _lengths_s(
    scenario: Scenario, users: float, settle_s: float | None, duration_s: float | None
) -> tuple[float, float]:
    """The time to settle and the time to measure, in whole reports. A small network can afford more."""
    interval_s = scenario.timing.report_interval_s
    least_s = max(_LEAST_IN_WAKES * slowest_wake_s(scenario), 2 * interval_s)
    second_s = report_cost_s(_steady(scenario, users, 0.0)) / interval_s
    if settle_s is None:
        settle_s = max(least_s, float(np.clip(_SETTLE_CORE_S // second_s, *_SETTLE_S)))
    if duration_s is None:
        duration_s = max(least_s, float(np.clip(_MEASURE_CORE_S // second_s, *_MEASURE_S)))
    for option, value_s, low_s in (("--settle", settle_s, 0), ("--duration", duration_s, 2 * interval_s)):
        if not low_s <= value_s <= DAY_S:
            raise InputError(f"{option} must be from {low_s:g} to {DAY_S:g} seconds, not {value_s:g}")
    return round(settle_s / interval_s) * interval_s, round(duration_s / interval_s) * interval_s


def _simple_rule(scenario: Scenario) -> list[str]:
    """A few tunings, from cautious to bold."""
    if scenario.users.bursty:
        return [NEVER_ASLEEP, *(f"timers(light_timer_s={a}, deep_timer_s={b})" for a, b in _TIMERS_S)]
    users = scenario.traffic.peak_users + len(scenario.traffic.resident_groups)
    usual = 2.0 ** round(math.log2(max(users, 1) / scenario.rrhs.count))
    return [f"threshold(users_per_rrh={usual * factor:g})" for factor in (0.5, 1, 2)]


def _steady(scenario: Scenario, users: float, hour: float) -> Scenario:
    """The scenario at one load, with its hot spots where they are at that hour, and no single events."""
    keys = {"peak_users": users, "profile": [1.0], "file": None, "crowds": []}
    traffic = scenario.traffic.model_copy(update=keys | {"start_hour": hour, "day_s": DAY_S})
    return scenario.model_copy(update={"traffic": traffic, "failures": []})


def _at(run: Run, steady: Scenario, settle_s: float, seed: int) -> Run:
    users = steady.traffic.peak_users + len(steady.traffic.resident_groups)
    name, work = (
        f"{digest([each, users, steady.traffic.start_hour, settle_s])}-{seed}"
        for each in (run.name, run.work)
    )
    return replace(run, point=(f"{users:g}",), scenario=steady, seed=seed, name=name, work=work)
