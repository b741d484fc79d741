"""What a replayed controller is told of an RRH that only it has woken, and of the users' measurements."""

import numpy as np
import pytest

from benchmarks.rig.reports import sample_report
from controller.loop.networks import Networks
from controller.settings import Settings
from greenran.attach.maps import encode_report
from greenran.replay.playback import Playback
from greenran.replay.replayer import Replayer
from protocol.codec import decode_report
from protocol.messages import Command, RrhState
from protocol.trace import Record


def report_at(seq, phases=0.0):
    """The last RRH sleeps, so its columns keep their phase while the others' turn by `phases`."""
    message = sample_report(seq)
    for rrh, (state, age_s) in zip(message["rrhs"], [("active", 0.002)] * 2 + [("asleep", 0.3)], strict=True):
        rrh |= {"state": state, "csi_age_s": age_s}
    for user in message["users"]:
        user |= {"csi_age_s": 0.01, "measured_sinr_db": 1.0}
    message["channel"][:, :4] *= np.exp(1j * np.reshape(phases, (-1, 1)))
    return decode_report(encode_report(message))


def switching(report, *power_on):
    return Command(
        "cell", report.seq, report.time_s, np.array(power_on, bool), [], [], np.zeros((0, 6)), 0, "ok"
    )


def played(phases):
    playback, reports = Playback(report_at(0)), []
    for seq, now in enumerate(phases):
        report = playback.obey(report_at(seq, now))
        playback.apply(report, switching(report, 1, 1, 0), switching(report, 1, 1, 1))
        reports.append(report)
    return reports


def test_a_stand_in_is_as_old_as_the_active_rrhs_and_users_keep_their_own_age():
    last = played([0, 0])[-1]
    assert (last.rrhs.state == RrhState.ACTIVE).all()
    assert (last.rrhs.csi_age_s.tolist(), last.users.csi_age_s.tolist()) == ([0.002] * 3, [0.01] * 4)


def test_a_stand_in_turns_with_each_users_random_phase():
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (12, 4))
    *_, before, last = played(phases)
    assert last.channel == pytest.approx(before.channel * np.exp(1j * (phases[-1] - phases[-2]))[:, None])


def test_on_a_coherent_channel_a_stand_in_is_as_recorded():
    assert np.array_equal(played(0.1 * np.arange(6))[-1].channel, report_at(5, 0.5).channel)


@pytest.mark.parametrize(("foreign", "measured"), [(False, 1.0), (True, np.nan)])
def test_another_revisions_measurements_are_withheld(monkeypatch, foreign, measured):
    monkeypatch.setattr(Networks, "step", lambda *_: answer)
    answer = switching(report := report_at(0), 1, 1, 0)
    given, _ = Replayer(Settings(), foreign).decide(Record(report, answer, fresh=True))
    np.testing.assert_array_equal(given.users.measured_sinr_db, [measured] * 4)


def test_a_sleeper_is_in_the_replays_mode_and_wakes_in_that_modes_time():
    """Both sides switch the last RRH alike, but only the replay goes deeper, and then tries to go back."""
    modes = [{"power_w": 1, "wake_time_s": 0.005}, {"power_w": 0, "wake_time_s": 0.015}]
    playback, seen = None, []
    for seq, state in enumerate(["active", *["asleep"] * 4, *["active"] * 3]):
        message = sample_report(seq)
        message["rrhs"][2] |= {"sleep_modes": modes, "state": state, "sleep_mode": 0}
        report = decode_report(encode_report(message))
        playback = playback or Playback(report)
        report = playback.obey(report)
        recorded, replayed = (switching(report, 1, 1, seq >= 4) for _ in range(2))
        recorded.sleep_mode, replayed.sleep_mode = np.zeros(3, int), np.array([0, 0, seq == 1], int)
        playback.apply(report, recorded, replayed)
        seen.append((RrhState(report.rrhs.state[2]).name, report.rrhs.sleep_mode[2]))
    assert seen[1:] == [("ASLEEP", 0), *[("ASLEEP", 1)] * 3, *[("WAKING", 1)] * 2, ("ACTIVE", 1)]
