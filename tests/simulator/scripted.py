"""Controllers simple enough to reason about, and networks small enough to work out by hand."""

from dataclasses import replace

import numpy as np

from protocol.messages import Command, RrhState, by_subband
from simulator.scenario import load_scenario
from simulator.simulation import Simulation


def command(report, power_on=None, beams=None, admitted=None):
    """By default: every RRH on and, given beams for groups 0, 1, ..., everyone admitted."""
    power_on = np.ones(len(report.rrhs.antennas), bool) if power_on is None else np.array(power_on, bool)
    beams = report.channel[..., :0, :] if beams is None else np.array(beams, complex)
    groups = list(range(beams.shape[-2]))
    admitted = (report.users.id if groups else []) if admitted is None else admitted
    stamp = report.network_id, report.seq, report.time_s
    return Command(*stamp, power_on, admitted, groups, beams, 0.0, "ok", form=report.form)


def zero_forcing(report):
    """Everything on, everyone admitted, and 20 dB above the noise for each."""
    users = report.users
    groups = np.unique(users.group)
    live = np.repeat(report.rrhs.state == RrhState.ACTIVE, report.rrhs.antennas)
    wanted = (users.group[:, None] == groups) * np.sqrt(100 * users.noise_w)[:, None]
    answer = command(report, beams=(np.linalg.pinv(report.channel * live) @ wanted).swapaxes(-1, -2))
    answer.groups = groups.tolist()
    return answer


def drive(scenario, decide, seed=0, observer=None):
    """Run in lock-step, where `decide` may give None for silence. Returns the reports and the metrics."""
    simulation, reports = Simulation(scenario, seed), []
    for report in simulation.reports(observer):
        reports.append(report)
        if (answer := decide(report)) is not None:
            simulation.deliver(answer)
    return reports, simulation.metrics()


def still_network(folder, channel, **keys):
    """One second of a fixed channel ([F,] K, N), with an antenna per RRH, a group per user and noise of 1 W.

    Reports are 10 ms apart, and a command is on the air 3 ms after its report. `a__b` sets the key `a.b`.
    """
    channel = np.array(channel, complex)
    users, antennas = channel.shape[-2:]
    path = folder / "still.npz"
    np.savez(path, h=channel[None], antennas=np.ones(antennas, int), group=np.arange(users), dt_s=1.0)
    defaults = {
        "channel.variable": "h",
        "channel.axes": "tfkn" if channel.ndim == 3 else "tkn",
        "users.noise_w": 1.0,
        "users.sinr_db": 0.0,
        "fronthaul.rate_bps": 1e15,
        "timing.samples_per_report": 10,
    }
    return load_scenario(path, defaults | {key.replace("__", "."): value for key, value in keys.items()})


def muting(report):
    """Zero-forcing from the strongest antennas, for half of the time. Spare RRHs sleep, lightly at first."""
    rrhs, users = report.rrhs, report.users
    owner = np.repeat(np.arange(len(rrhs.antennas)), rrhs.antennas)
    gain = np.square(np.abs(by_subband(report.channel))).mean(axis=0)
    wanted = np.zeros(len(owner), bool)
    for row in gain:
        wanted[np.argsort(row * ~wanted)[-2:]] = True
    groups = np.unique(users.group)
    target = (users.group[:, None] == groups) * np.sqrt(100 * users.noise_w)[:, None]
    live = wanted & (rrhs.state == RrhState.ACTIVE)[owner]
    beams = (np.linalg.pinv(report.channel * live) @ target).swapaxes(-1, -2) * live
    answer = command(report, np.bincount(owner, wanted) > 0, beams)
    lightest = np.where(rrhs.state == RrhState.ASLEEP, rrhs.mode, 0)
    mode = np.maximum(lightest, (rrhs.modes.count - 1) * (report.seq % 100 == 99))
    return replace(answer, groups=groups.tolist(), sleep_mode=mode, airtime=0.5)


def serving_queues(report):
    """Zero-forcing on all active antennas at full power, for the users who have data or a target."""
    users, rrhs = report.users, report.rrhs
    rows = np.arange(len(users.id)) if users.queue_bits is None else np.flatnonzero(users.queue_bits != 0)
    live = np.repeat(rrhs.state == RrhState.ACTIVE, rrhs.antennas)
    groups = np.unique(users.group[rows])
    beams = np.linalg.pinv(report.channel[..., rows, :] * live) @ (users.group[rows, None] == groups)
    beams = beams.swapaxes(-1, -2) * live
    antenna_w = (np.abs(by_subband(beams)) ** 2).sum(axis=1).mean(axis=0)
    worst = (np.add.reduceat(antenna_w, rrhs.first_antenna) / rrhs.max_power_w).max()
    answer = command(report, beams=beams / np.sqrt(worst or 1), admitted=[users.id[row] for row in rows])
    return replace(answer, groups=groups.tolist())
