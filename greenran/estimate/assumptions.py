"""What an estimate rests on, and what should make its reader doubt it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from greenran.estimate.answer import DROPPED, KWH_PER_W, SERVED, Answer
from greenran.estimate.plan import ALL_ON, NEVER_ASLEEP, Plan, slowest_wake_s
from greenran.estimate.wording import LOST, figure
from greenran.report.wording import count, duration, listed, percent, watts
from greenran.run.closed_loop import settings_for
from simulator.load import DAY_S
from simulator.schema.demand import FILE_MODELS, STREAM
from simulator.site import Site

_QUICK_CHANGE = 0.05  # of the mean load, within one wake
_DRIFT = 0.02  # of the power, between the halves of the runs
_OVERLOAD = 0.05  # of the user time or the data, lost even with every RRH on
_WEAK_BASELINE = 0.1  # of all-on's power, saved with no sleep at all
_FAR_PEAK = 1.5  # times the top level


def assumptions(answer: Answer) -> dict[str, str]:
    """Sentences by their topic."""
    plan = answer.plan
    scenario, site = plan.scenario, Site.of(plan.scenario)
    network = f"{count(scenario.rrhs.count, 'RRH')} at {count(len(answer.sites), 'site')}"
    return {
        "Network": " ".join(
            scenario.notes or [f"The scenario {scenario.name} gives {network}, with no table of sites."]
        )
        + f" RRHs that may not sleep: {np.count_nonzero(~site.may_sleep)}.",
        "Power": _power(plan, site),
        "Baseline": "All-on is the same network with no RRH ever asleep, and with every antenna sending "
        "whenever its RRH does. A network that already saves energy has less left to save.",
        "Traffic": f"{_load(plan)} {_users(plan)}",
        "Radio": _radio(plan),
        "Wakes": f"The slowest wake takes {duration(slowest_wake_s(scenario))}, in which the load changes by "
        f"at most {percent(max(_change_in_a_wake(plan), 0.001))} of its mean. Each level is a steady load, "
        "so surges that the traffic's slots hide are not counted.",
        "Method": _method(answer),
        "Rule": _rule(answer),
    }


def warnings(answer: Answer) -> Iterator[str]:
    plan, levels, samples = answer.plan, answer.plan.levels, answer.samples
    scenario, wake_s = plan.scenario, slowest_wake_s(plan.scenario)
    yield from scenario.warnings
    for awake in (year for year in answer.tunings if year.method == NEVER_ASLEEP):
        if awake.saved_share and awake.saved_share.mean > _WEAK_BASELINE:
            saved_w = samples.mean(samples.of(awake.method, "power_w") - samples.of(plan.method, "power_w"))
            yield (
                "All-on sends from every RRH at once. A network that serves each user from one, and never "
                f"sleeps, already uses {percent(awake.saved_share.mean)} less. If yours is like that, its "
                f"saving is {figure(saved_w, KWH_PER_W)} kWh a year."
            )
    if scenario.failures or scenario.traffic.crowds:
        yield "The scenario's failures and flash crowds are single events, and are left out."
    if plan.load.span_s < 0.99 * DAY_S:
        yield f"The traffic covers only {_span(plan.load.span_s)}, and the whole year is taken to be like it."
    if (change := _change_in_a_wake(plan)) > _QUICK_CHANGE:
        yield (
            f"Wakes are slow against the load, which can change by {percent(change)} of its mean in one. "
            "Steady levels then flatter the service. Check it with a direct run at real speed."
        )
    if plan.settle_s < wake_s or plan.duration_s < wake_s:
        yield f"The runs are short against a wake of {duration(wake_s)}. Raise --settle and --duration."
    drift = samples.mean(samples.measured(plan.method, "drift_w") - samples.measured(ALL_ON, "drift_w"))
    least_w = _DRIFT * answer.own.power_w.mean
    if drift.half_width is not None and abs(drift.mean) > max(drift.half_width, least_w):
        yield (
            f"{plan.method} had not settled: its saving was {watts(abs(drift.mean))} "
            f"{'lower' if drift.mean > 0 else 'higher'} in the second half of the runs. Raise --settle."
        )
    if levels.load.max() > _FAR_PEAK * levels.users[-1] > 0:
        yield (
            f"The load peaks at {levels.load.max():.3g} users, and the busiest level has "
            f"{levels.users[-1]:g}. An overload at the peak would go unseen. More --levels come closer."
        )
    if samples.measured(ALL_ON, "blocked_users").any():
        yield "Some users were turned away by traffic.max_users, and their service is not counted."
    service = answer.all_on.service
    if SERVED in service and service[SERVED].mean < 1 - _OVERLOAD:
        yield f"Even all-on serves only {percent(service[SERVED].mean)} of the users' time."
    if DROPPED in service and service[DROPPED].mean > _OVERLOAD:
        yield f"Even all-on drops {percent(service[DROPPED].mean)} of the data."
    for measure, lost in answer.own.lost.items():
        aim = 1 - getattr(settings_for(scenario), str(measure.target))
        if plan.method == "auto" and lost.mean - (lost.half_width or 0.0) > aim:
            yield (
                f"auto loses {percent(lost.mean)} of all-on's {LOST[measure]}, where {measure.target} allows "
                f"{percent(aim)}. Holding that target would cost some of the saving."
            )
    if not answer.own.lost:
        yield "No user was served during the runs, so they say nothing of service."


def _power(plan: Plan, site: Site) -> str:
    idle_w = site.sleep_power_w + site.static_power_w
    full_w = idle_w + site.chain_power_w * site.antennas + site.max_power_w / site.efficiency
    return (
        f"The power model is the preset {plan.scenario.rrhs.preset}, with any figures that replace "
        f"its own. An RRH and its link draw {_range_w(idle_w)} when idle, {_range_w(full_w)} at full load "
        f"and {_range_w(site.sleep_power_w)} in the deepest sleep. Baseband, cooling and rectifiers are not "
        "counted."
    )


def _load(plan: Plan) -> str:
    traffic, series, load = plan.scenario.traffic, plan.load.series, plan.levels.load
    if traffic.file is None or series is None:
        source = "There is no traffic file, so every day follows the scenario's profile."
    else:
        cells = f", summed over {len(series.cells):,} cells" if len(series.cells) > 1 else ""
        source = (
            f"The year repeats the {_span(plan.load.span_s)} of {Path(traffic.file.path).name}: its column "
            f"{series.column!r:.60}{cells}. The file gives only the load's shape. Its {plan.load.peak:,.5g}, "
            f"the most in the 24 hours from traffic.start_hour, is taken as {traffic.peak_users:g} users "
            "(traffic.peak_users)."
        )
    residents = f" {count(len(traffic.resident_groups), 'resident')} come on top." * bool(
        traffic.resident_groups
    )
    places = "Hot spots draw some of them" if traffic.hot_spots else "They are spread evenly over the area"
    return (
        f"{source} There are {load.min():.3g} to {load.max():.3g} users, and {load.mean():.3g} on average. "
        f"{places}.{residents}"
    )


def _users(plan: Plan) -> str:
    users, kinds = plan.scenario.users, []
    for kind in dict.fromkeys(users.traffic_keys.values()):
        if kind in FILE_MODELS:
            size = users.file_bytes or FILE_MODELS[kind][0]
            apart_s = users.between_files_s or FILE_MODELS[kind][1]
            offered = f"{8 * size / apart_s / 1e6:.3g} Mb/s"
            kinds.append(f"files of {size / 1e6:g} MB, {duration(apart_s)} apart, which is {offered}")
        else:
            kinds.append("a steady stream" if kind == STREAM else f"the packets of {Path(kind).name}")
    return f"Each wants {', or '.join(kinds)}."


def _radio(plan: Plan) -> str:
    scenario = plan.scenario
    cooperation = (
        "Cooperation is single: one RRH sends each stream."
        if settings_for(scenario).cooperation == "single"
        else "Cooperation is joint: several RRHs send each stream, which needs radios that are calibrated "
        "against each other. If yours are not, set cooperation=single."
    )
    outside = (
        f"Outside sites interfere at {percent(scenario.neighbours.load)} of their power, at every hour."
        if scenario.neighbours.load
        else "No outside site interferes, which flatters the saving."
    )
    model, band_mhz = scenario.channel.model, scenario.channel.bandwidth_hz / 1e6
    return f"The channel model is {model}, over {band_mhz:g} MHz. {cooperation} {outside}"


def _method(answer: Answer) -> str:
    plan = answer.plan
    corrected = " Power is corrected for the number of users that each run happened to have."
    return (
        f"Steady loads of {listed([f'{users:g}' for users in plan.users])} users are simulated at "
        f"real speed, on {count(plan.seeds, 'seed')} each, and weighed by how often the traffic has them. "
        f"A run settles for {plan.settle_s:g} s, and is then measured for {plan.duration_s:g} s."
        f"{corrected * answer.samples.corrected} ± is half of the 95% interval over seeds. It covers chance, "
        "and none of these assumptions."
    )


def _rule(answer: Answer) -> str:
    limits = [f"{percent(most)} of all-on's {LOST[measure]}" for measure, most in answer.allowed_loss.items()]
    return (
        f"The simple rule is the cheapest of {count(len(answer.tunings), 'tuning')} that loses at most "
        f"{listed(limits or ['as much'])}: what {answer.own.method} loses or may lose, whichever is more. "
        "It is picked with hindsight, and holds for all hours. A finer grid may find a better one."
    )


def _change_in_a_wake(plan: Plan) -> float:
    """The most that the load changes during the slowest wake, over its mean."""
    levels = plan.levels
    later = plan.load.users_after(levels.elapsed_s + slowest_wake_s(plan.scenario))
    return float(np.abs(later - levels.load).max() / (levels.load.mean() or 1))


def _range_w(values: ArrayLike) -> str:
    low, high = watts(float(np.min(values))), watts(float(np.max(values)))
    return low if low == high else f"{low} to {high}"


def _span(seconds: float) -> str:
    for unit, unit_s in (("days", DAY_S), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:.3g} {unit}"
    return duration(seconds)
