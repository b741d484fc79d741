"""A run in words and numbers: the answer, the figures behind it, and how far to trust them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from greenran.output.text import printable
from greenran.report.run import Run
from greenran.report.shortfall import NO_SERVICE, RunService, is_well_below, shortfall

UNKNOWN = "–"


@dataclass(frozen=True)
class Finding:
    """One part of the answer: `value` is the number, `meaning` ends its sentence, `detail` backs it."""

    value: str
    meaning: str
    detail: str


def all_on_power_w(run: Run) -> float:
    return run.baseline.mean_power_w if run.baseline else run.timeline.overall().all_on_estimate_w


def saving(run: Run) -> float:
    """The share of all-on's energy that the run did without; NaN if it served none of its users."""
    if served_share(run) == 0:
        return math.nan
    return 1 - _share(run.timeline.overall().power_w, all_on_power_w(run))


def served_share(run: Run) -> float:
    means = run.timeline.overall()
    return _share(means.served_users, means.offered_users)


def outage(run: Run) -> float:
    means = run.timeline.overall()
    return 1 - _share(means.served_users, means.admitted_users)


def warnings(run: Run) -> list[str]:
    """What must be read before the figures: warnings about the input, and service that falls short."""
    if run.summary and run.summary.warnings:  # the simulator has judged service from its own meter
        return run.summary.warnings
    means = run.timeline.overall()
    undecided = run.missing if run.realtime else 0
    service = RunService(
        served=served_share(run),
        admitted=_share(means.admitted_users, means.offered_users),
        fronthaul_limited=_share(means.fronthaul_limited_users, means.offered_users),
        missed_commands=((run.late_commands or 0) + undecided + run.errors)
        / (run.timeline.steps + undecided),
        symptoms=run.symptoms.symptoms(),
    )
    found = shortfall(service, run.baseline.served_share if run.baseline else math.nan, run.control)
    return [found] if found else []


def headline(runs: Sequence[Run]) -> str:
    if not runs:
        return "No reports to show"
    if all(served_share(run) == 0 for run in runs):
        return NO_SERVICE
    about = "" if all(run.baseline for run in runs) else "an estimated "
    savings = [share for share in map(saving, runs) if math.isfinite(share)]
    served = [share for share in map(served_share, runs) if math.isfinite(share)]
    if not savings:
        energy = "no energy to compare with all-on"
    elif round(max(savings), 3) < 0:
        energy = f"{about}{_span([-share for share in savings])} more energy than all-on"
    else:
        energy = f"{about}{_span(savings)} less energy than all-on"
    service = f"{_span(served)} of user time served" if served else "no users to serve"
    if len(runs) == 1 and (baseline := runs[0].baseline):
        below = is_well_below(served_share(runs[0]), baseline.served_share)
        service += f" against all-on's {_percent(baseline.served_share)}" if below else ""
    text = f"{energy}, with {service}"
    return f"{len(runs)} runs: {text}" if len(runs) > 1 else text[0].upper() + text[1:]


def answer(run: Run) -> list[Finding]:
    """Energy, service and deadlines."""
    return [_energy(run), _service(run), _deadlines(run)]


def _energy(run: Run) -> Finding:
    saved = saving(run)
    meaning = "more energy than all-on" if round(saved, 3) < 0 else "energy saved"
    power, all_on = _watts(run.timeline.overall().power_w), _watts(all_on_power_w(run))
    if run.baseline:
        detail = f"{power} on average, against {all_on} for all-on, simulated on the same traffic."
        return Finding(_percent(abs(saved)), meaning, detail)
    detail = f"{power} on average. No all-on run was simulated: its {all_on} is an estimate."
    return Finding(_percent(abs(saved)), f"{meaning} (estimate)", detail)


def _service(run: Run) -> Finding:
    means = run.timeline.overall()
    if not means.offered_users > 0:
        return Finding(UNKNOWN, "of user time served", "No user asked for service.")
    detail = f"{_percent(means.admitted_users / means.offered_users)} was admitted"
    if means.admitted_users > 0 and (run.service_metered or run.sinr_measured):
        detail += f", and {_percent(outage(run))} of that was in outage."
    else:
        detail += ". No SINR was measured."
    if run.baseline and math.isfinite(run.baseline.served_share):
        detail += f" All-on served {_percent(run.baseline.served_share)}."
    return Finding(_percent(served_share(run)), "of user time served", detail)


def _deadlines(run: Run) -> Finding:
    meaning = "of reports decided in time"
    if not run.latency_counts.any():
        return Finding(UNKNOWN, meaning, "The trace holds no decision times.")
    median, tail = (_milliseconds(run.latency_s(quantile)) for quantile in (0.5, 0.99))
    detail = f"Time in the controller: median {median}, 99% within {tail}."
    if not run.timed:
        return Finding(UNKNOWN, meaning, f"{detail} The reports set no pace to keep.")
    detail += f" Reports were {_milliseconds(run.timeline.overall().report_interval_s)} apart"
    # A subscriber that is behind skips reports: leaving those out would flatter it.
    skipped = run.missing if run.realtime else 0
    detail += f"; {skipped:,} went undecided." if skipped else "." if run.realtime else ", in lock-step."
    decided = _percent(run.in_time / (run.timed + skipped + run.errors))
    answered = _percent(run.summary.answered_in_time) if run.summary else UNKNOWN
    if answered not in (decided, UNKNOWN):
        detail += f" With encoding and transport, {answered} were answered in time."
    return Finding(decided, meaning, detail)


def details(run: Run) -> dict[str, str]:
    """The table under the charts. Every run has the same keys."""
    means, duration_s = run.timeline.overall(), run.timeline.duration_s or math.nan
    least = 1 - _share(means.power_w, means.all_on_estimate_w - means.transmit_power_w)
    source = "simulated" if run.baseline else "estimate"
    return {
        "Network": printable(run.network_id, 60),
        "Method": run.method,
        "Pace": "real time" if run.realtime else "lock-step",
        "Duration": _quantity(duration_s, "s"),
        "Reports": f"{run.timeline.steps:,}",
        "Energy": _quantity(means.power_w * duration_s, "J"),
        "Mean power": _watts(means.power_w),
        "Mean transmit power": _watts(means.transmit_power_w),
        "Mean airtime": _percent(means.airtime),
        "Mean power, all-on": f"{_watts(all_on_power_w(run))} ({source})",
        "Energy saved": _percent(saving(run))
        + ("" if run.baseline or math.isnan(saving(run)) else f" ({_percent(least)})"),
        "Mean RRHs on or waking": f"{means.active_rrhs:.1f} of {run.timeline.state_shares().shape[1]}",
        "Switches": f"{run.switches:,}",
        "Mean users": f"{means.offered_users:.1f}",
        "User time admitted": _percent(_share(means.admitted_users, means.offered_users)),
        "User time served": _percent(served_share(run)),
        "Throughput": _quantity(means.throughput_bps / 1e6, "Mb/s"),
        "Energy efficiency": _quantity(_share(means.throughput_bps / 1e6, means.power_w), "Mbit/J"),
        "Fullest link, mean load": _percent(means.link_load),
        "User time lost to the fronthaul": _percent(
            _share(means.fronthaul_limited_users, means.offered_users)
        ),
        "Outage among admitted": _percent(outage(run))
        if run.service_metered or run.sinr_measured
        else UNKNOWN,
        "Latency, median": _milliseconds(run.latency_s(0.5)),
        "Latency, 99th percentile": _milliseconds(run.latency_s(0.99)),
        "Latency, worst": _milliseconds(run.latency_s(1)),
        "Decisions cut short": f"{run.cut_short:,}",
        "Commands that came late": UNKNOWN if run.late_commands is None else f"{run.late_commands:,.0f}",
    }


def power_and_share(power_w: float, total_w: float) -> tuple[str, str]:
    return _watts(power_w), _percent(_share(power_w, total_w))


def notes(run: Run) -> list[str]:
    """Where the numbers come from, and what is odd about the run."""
    timeline = run.timeline
    shown = warnings(run)
    found = [note for note in run.summary.notes if note not in shown] if run.summary else []
    if not run.baseline:
        found.append(
            "The all-on figure is an estimate, not a simulation: this run's power, plus the static power of "
            "each sleeping RRH, less the energy spent on waking. It keeps this run's transmit power, though "
            "a network with every RRH on needs less, so it tends to overstate the saving. The table "
            "gives in brackets the saving that would be left if all-on needed no transmit power at all."
        )
        if "chain_energy_j" in timeline.parts_w():
            found[-1] += (
                " Whenever there is a stream, all-on is charged every antenna's chain, with no pause."
            )
    if run.energy_metered < timeline.steps:
        subject = "Where the sender's meter has no reading, power" if run.energy_metered else "Power"
        floor = (
            "and the sleep floor"
            if timeline.overall().sleep_floor_w >= 0
            else "but no sleep floor, as the trace gives none"
        )
        chains = "chain power, " * ("chain_energy_j" in timeline.parts_w())
        found.append(
            f"{subject} is what the commands imply, not a measurement: {chains}transmit power, static "
            f"power and wake energy, {floor}."
        )
    if not run.sinr_measured and run.margin_counts.any():
        found.append(
            "The trace holds no measured SINR. It is computed from the beams and the reported channel, which "
            "leaves out channel error and delay: users may have got less."
        )
    if run.time_compression != 1 and not (run.summary and run.summary.notes):
        found.append(f"Time is compressed: {compression(run)}. Energy is that of the run's own seconds.")
    if not run.realtime and run.timed:
        found.append("In lock-step nothing hurries the controller, and a slow decision does no harm.")
    if run.restarts:
        found.append(
            f"The sender restarted {'once' if run.restarts == 1 else f'{run.restarts:,} times'}. The parts "
            "are laid end to end, and a dotted line marks a restart."
        )
    if run.missing:
        found.append(f"The trace lacks {_count(run.missing, 'report')}, going by seq: skipped or lost.")
    if run.errors:
        found.append(
            f"{_count(run.errors, 'report')} got an error, and the command before is taken to have stayed in "
            f"force. The first: {printable(run.first_error, 200)}"
        )
    if not timeline.duration_s:
        found.append("No time passes between the reports, so each counts alike and energy is unknown.")
    if timeline.steps_per_bin > 1:
        found.append(
            f"A point on a chart sums up {timeline.steps_per_bin:,} reports, and the map shows the first of "
            "them. The totals count every report."
        )
    return found


def compression(run: Run) -> str:
    seconds = run.time_compression
    size, unit = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 60 else (1, "s")
    return f"1 s plays {seconds / size:.3g} {unit} of traffic"


def clock(run: Run, time_s: float) -> str:
    """The time of day, for a run that has a `start_hour`."""
    return time_of_day(run.start_hour, time_s * run.time_compression)


def time_of_day(start_hour: float, later_s: float) -> str:
    minutes = round(60 * start_hour + later_s / 60)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"


def _share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _percent(share: float) -> str:
    if not math.isfinite(share):
        return UNKNOWN
    if 0.999 < share < 1 - 1e-9:  # "100%" is kept for all of it
        return "99.9%"
    return f"{100 * share:z.1f}%".replace("100.0%", "100%")


def _span(shares: list[float]) -> str:
    low, high = _percent(min(shares)), _percent(max(shares))
    return low if low == high else f"{low} to {high}"


def _quantity(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return UNKNOWN
    return f"{value:,.0f}\u00a0{unit}" if 100 <= abs(value) < 1e12 else f"{value:.3g}\u00a0{unit}"


def _watts(power_w: float) -> str:
    return _quantity(power_w, "W")


def _milliseconds(seconds: float) -> str:
    return _quantity(1e3 * seconds, "ms")
