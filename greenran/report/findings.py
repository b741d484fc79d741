"""A run in words and numbers: the answer, the figures behind it, and how far to trust them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from greenran.output.text import printable
from greenran.report.run import Run
from greenran.report.shortfall import NO_SERVICE, RunService, is_well_below, shortfall
from greenran.report.wording import (
    UNKNOWN,
    compression,
    count,
    megabits,
    milliseconds,
    percent,
    quantity,
    share_of,
    watts,
)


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
    if _serves_nobody(run):
        return math.nan
    return 1 - share_of(run.timeline.overall().power_w, all_on_power_w(run))


def served_share(run: Run) -> float:
    means = run.timeline.overall()
    return share_of(means.served_users, means.offered_users)


def _serves_nobody(run: Run) -> bool:
    if not run.has_queues:
        return served_share(run) == 0
    means = run.timeline.overall()
    return means.throughput_bps == 0 and means.offered_users + means.waiting_users > 0


def upt_bps(run: Run) -> float:
    """The mean user-perceived throughput. Only a summary counts the files that were left unfinished."""
    return run.metric("upt_mean_bps", run.timeline.overall().upt_bps)


def _delay_s(run: Run) -> float:
    return run.metric("delay_mean_s", run.timeline.overall().file_delay_s)


def outage(run: Run) -> float:
    means = run.timeline.overall()
    return 1 - share_of(means.served_users, means.admitted_users)


def warnings(run: Run) -> list[str]:
    """What must be read before the figures: warnings about the input, and service that falls short."""
    if run.summary and run.summary.warnings:  # the simulator has judged service from its own meter
        return run.summary.warnings
    means = run.timeline.overall()
    undecided = run.missing if run.realtime else 0
    service = RunService(
        served=served_share(run),
        admitted=share_of(means.admitted_users, means.offered_users),
        fronthaul_limited=share_of(means.fronthaul_limited_users, means.offered_users),
        missed_commands=((run.late_commands or 0) + undecided + run.errors)
        / (run.timeline.steps + undecided),
        symptoms=run.symptoms.symptoms(),
    )
    found = shortfall(service, run.baseline.served_share if run.baseline else math.nan, run.control)
    return [found] if found else []


def headline(runs: Sequence[Run]) -> str:
    """A saving never stands without its own run's service."""
    if not runs:
        return "No reports to show"
    if all(map(_serves_nobody, runs)):
        return NO_SERVICE
    if len(runs) == 1:
        return _capital(_verdict(runs[0]))
    if len(runs) == 2:
        return ".\n".join(f"{run.name}: {_verdict(run)}" for run in runs)
    best = max(runs, key=lambda run: share if math.isfinite(share := saving(run)) else -math.inf)
    most = "saves most" if math.isfinite(saving(best)) else "is the first"
    return f"Of {len(runs)} runs, {best.name} {most}: {_verdict(best)}"


def _verdict(run: Run) -> str:
    if _serves_nobody(run):
        return "nobody was served"
    saved, served, baseline = saving(run), served_share(run), run.baseline
    if math.isfinite(saved):
        about = "" if baseline else "an estimated "
        energy = (
            f"{about}{percent(abs(saved))} {'more' if round(saved, 3) < 0 else 'less'} energy than all-on"
        )
    elif run.has_queues:
        energy = f"{watts(run.timeline.overall().power_w)} on average"
    else:
        energy = "no energy to compare with all-on"
    service = []
    if math.isfinite(served):
        service.append(f"{percent(served)} of user time served")
        if baseline and is_well_below(served, baseline.served_share):
            service[0] += f" against all-on's {percent(baseline.served_share)}"
    if run.has_queues:
        kept = share_of(upt_bps(run), baseline.upt_mean_bps if baseline else math.nan)
        if math.isfinite(kept):
            service.append(f"{percent(kept)} of all-on's user-perceived throughput")
        elif math.isfinite(upt_bps(run)):
            service.append(f"a user-perceived throughput of {megabits(upt_bps(run))}")
        else:
            service.append("no file known to have finished")
    return f"{energy}, with {' and '.join(service) or 'no users to serve'}"


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def answer(run: Run) -> list[Finding]:
    """Energy, the service of each kind of user, and deadlines."""
    service = [_service(run)] if run.has_targets else []
    return [_energy(run), *service, *([_throughput(run)] if run.has_queues else []), _deadlines(run)]


def _energy(run: Run) -> Finding:
    saved = saving(run)
    meaning = "more energy than all-on" if round(saved, 3) < 0 else "energy saved"
    power, all_on = watts(run.timeline.overall().power_w), watts(all_on_power_w(run))
    if run.baseline:
        detail = f"{power} on average, against {all_on} for all-on, simulated on the same traffic."
        return Finding(percent(abs(saved)), meaning, detail)
    if run.has_queues:
        return Finding(
            power, "on average", "No all-on run was simulated, and with queues none can be estimated."
        )
    detail = f"{power} on average. No all-on run was simulated: its {all_on} is an estimate."
    return Finding(percent(abs(saved)), f"{meaning} (estimate)", detail)


def _service(run: Run) -> Finding:
    means = run.timeline.overall()
    if not means.offered_users > 0:
        return Finding(UNKNOWN, "of user time served", "No user asked for service.")
    detail = f"{percent(means.admitted_users / means.offered_users)} was admitted"
    if means.admitted_users > 0 and (run.service_metered or run.sinr_measured):
        detail += f", and {percent(outage(run))} of that was in outage."
    else:
        detail += ". No SINR was measured."
    if run.baseline and math.isfinite(run.baseline.served_share):
        detail += f" All-on served {percent(run.baseline.served_share)}."
    return Finding(percent(served_share(run)), "of user time served", detail)


def _throughput(run: Run) -> Finding:
    means, meaning = run.timeline.overall(), "user-perceived throughput"
    facts = [
        (_delay_s(run), milliseconds, "A file took {} on average."),
        (run.metric("load", means.radio_load), percent, "The radio load was {}."),
        (run.baseline.upt_mean_bps if run.baseline else math.nan, megabits, "All-on gave {}."),
    ]
    detail = " ".join(words.format(show(value)) for value, show, words in facts if math.isfinite(value))
    return Finding(megabits(upt_bps(run)), meaning, detail or "The sender's meter counts no files.")


def _deadlines(run: Run) -> Finding:
    meaning = "of reports decided in time"
    if not run.latency_counts.any():
        return Finding(UNKNOWN, meaning, "The trace holds no decision times.")
    median, tail = (milliseconds(run.latency_s(quantile)) for quantile in (0.5, 0.99))
    detail = f"Decision time: median {median}, 99% within {tail}."
    if not run.timed:
        return Finding(UNKNOWN, meaning, f"{detail} The reports set no pace to keep.")
    detail += f" Reports were {milliseconds(run.timeline.overall().report_interval_s)} apart"
    # A subscriber that is behind skips reports: leaving those out would flatter it.
    skipped = run.missing if run.realtime else 0
    detail += f"; {skipped:,} went undecided." if skipped else "." if run.realtime else ", in lock-step."
    decided = percent(run.in_time / (run.timed + skipped + run.errors))
    answered = percent(run.metric("latency_in_time_share"))
    if answered not in (decided, UNKNOWN):
        detail += f" With encoding and transport, {answered} were answered in time."
    return Finding(decided, meaning, detail)


def details(run: Run) -> dict[str, str]:
    """The table under the charts. Every run has the same keys."""
    means, duration_s = run.timeline.overall(), run.timeline.duration_s or math.nan
    least = 1 - share_of(means.power_w, means.all_on_estimate_w - means.transmit_power_w)
    metered_w = run.metric("transmit_energy_j") / duration_s
    source = " (simulated)" if run.baseline else "" if run.has_queues else " (estimate)"
    return {
        "Network": printable(run.network_id, 60),
        "Method": run.method,
        "Pace": "real time" if run.realtime else "lock-step",
        "Duration": quantity(duration_s, "s"),
        "Reports": f"{run.timeline.steps:,}",
        "Energy": quantity(means.power_w * duration_s, "J"),
        "Mean power": watts(means.power_w),
        "Mean transmit power": watts(means.transmit_power_w if math.isnan(metered_w) else metered_w),
        "Mean airtime": percent(means.airtime),
        "Mean power, all-on": watts(all_on_power_w(run)) + source,
        "Energy saved": percent(saving(run))
        + ("" if run.baseline or math.isnan(saving(run)) else f" ({percent(least)})"),
        "Mean RRHs on or waking": f"{means.active_rrhs:.1f} of {run.timeline.state_shares().shape[1]}",
        "Switches": f"{run.metric('switches', run.switches):,.0f}",
        "Mean users with a target": f"{means.offered_users:.1f}",
        "User time admitted": percent(share_of(means.admitted_users, means.offered_users)),
        "User time served": percent(served_share(run)),
        "Throughput": megabits(means.throughput_bps),
        "User-perceived throughput, mean": megabits(upt_bps(run)),
        "User-perceived throughput, 5th percentile": megabits(run.metric("upt_p5_bps")),
        "Delay of a file, mean": milliseconds(_delay_s(run)),
        "Delay of a file, 95th percentile": milliseconds(run.metric("delay_p95_s")),
        "Radio load": percent(run.metric("load", means.radio_load)),
        "Mean users with data waiting": f"{means.waiting_users:.1f}" if run.has_queues else UNKNOWN,
        "Energy efficiency": quantity(share_of(means.throughput_bps / 1e6, means.power_w), "Mbit/J"),
        "Fullest link, mean load": percent(run.metric("mean_link_load", means.link_load)),
        "User time lost to the fronthaul": percent(
            share_of(means.fronthaul_limited_users, means.offered_users)
        ),
        "Outage among admitted": percent(outage(run))
        if run.service_metered or run.sinr_measured
        else UNKNOWN,
        "Decision time, median": milliseconds(run.latency_s(0.5)),
        "Decision time, 99th percentile": milliseconds(run.latency_s(0.99)),
        "Decision time, worst": milliseconds(run.latency_s(1)),
        "Latency (round trip), median": milliseconds(run.metric("latency_median_s")),
        "Latency (round trip), 99th percentile": milliseconds(run.metric("latency_p99_s")),
        "Decisions cut short": f"{run.cut_short:,}",
        "Commands that came late": UNKNOWN if run.late_commands is None else f"{run.late_commands:,.0f}",
    }


def notes(run: Run) -> list[str]:
    """Where the numbers come from, and what is odd about the run."""
    timeline = run.timeline
    shown = warnings(run)
    found = [note for note in run.summary.notes if note not in shown] if run.summary else []
    if not run.baseline and run.has_queues:
        found.append(
            "There is no all-on figure. With every RRH on, queues would empty at other times, so its power "
            "cannot be estimated from this run. Keep the summary.json of a demo beside its trace."
        )
    elif not run.baseline:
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
    if run.has_queues and math.isfinite(timeline.overall().link_load):
        found.append(
            "The fronthaul's chart shows the commanded rates, though a stream stops when its queue is empty."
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
        found.append(f"The trace lacks {count(run.missing, 'report')}, going by seq: skipped or lost.")
    if run.errors:
        found.append(
            f"{count(run.errors, 'report')} got an error, and the command before is taken to have stayed in "
            f"force. The first: {printable(run.first_error, 200)}"
        )
    if not timeline.duration_s:
        found.append("No time passes between the reports, so each counts alike and energy is unknown.")
    if timeline.steps_per_bin > 1:
        found.append(
            f"A point on a chart sums up {timeline.steps_per_bin:,} reports, except when it is zoomed to one "
            "of the worst moments. The totals count every report."
        )
    return found
