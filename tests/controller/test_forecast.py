from itertools import pairwise

import numpy as np
import pytest

from controller.loop.control import ControlLoop
from controller.loop.forecast.forecaster import Forecast, Forecaster
from controller.loop.margin import Margin, Margins
from controller.settings import Settings
from tests.controller.cases import gaussian
from tests.controller.reports import report

INTERVAL_S, DELAY_S = 0.005, 0.0035


def fading(seed, rays):
    """Three users and six antennas, each link a sum of rays with Doppler shifts up to 15 Hz."""
    rng = np.random.default_rng(seed)
    gains, shifts_hz = (
        gaussian(rng, 3, 6, rays) / np.sqrt(rays),
        15 * np.cos(rng.uniform(0, np.pi, (3, 6, rays))),
    )
    return lambda time_s: (gains * np.exp(2j * np.pi * shifts_hz * time_s)).sum(2)


def forecaster_for(prediction, subbands=1):
    forecaster = Forecaster(np.ones(6, np.int64), subbands, prediction)
    forecaster.follow(np.full(3, -1))
    return forecaster


def margins_db(margins, error):
    error = np.reshape(error, (-1, 1))
    forecast = Forecast(np.ones((1, *error.shape), complex), error, error, np.ones(error.shape), aged=True)
    return margins.for_error(forecast, error, np.full(len(error), 0.1), np.ones(1, bool)).db


def errors(channel_at, prediction, sent=lambda step: True, noise=0.0):
    """The forecast's true mean error, and what it said that would be."""
    forecaster, rng, true, claimed = (
        forecaster_for(prediction),
        np.random.default_rng(1),
        [],
        [],
    )
    for step in filter(sent, range(400)):
        measured = channel_at(step * INTERVAL_S) + np.sqrt(noise) * gaussian(rng, 3, 6)
        message = report(
            step * INTERVAL_S, measured, apply_delay_s=DELAY_S, channel_error=np.full((3, 6), noise)
        )
        forecast = forecaster.update(message)
        if step > 50:
            true.append(abs(forecast.channel - channel_at(step * INTERVAL_S + DELAY_S)) ** 2)
            claimed.append(forecast.error)
    return np.mean(true), np.mean(claimed)


@pytest.mark.parametrize("rays", [1, 32])
def test_prediction_removes_nine_tenths_of_ageing(rays):
    assert errors(fading(0, rays), True)[0] < 0.1 * errors(fading(0, rays), False)[0]


def test_taps_stay_stable_on_noiseless_walkers_beside_a_fast_user():
    walking = fading(1, rays=1)
    assert errors(lambda time_s: np.vstack([walking(time_s)[:2], walking(4 * time_s)[2:]]), True)[0] < 0.01


@pytest.mark.parametrize("prediction", [True, False])
def test_the_claimed_error_is_within_a_factor_of_two_of_the_true_one(prediction):
    true, claimed = errors(fading(0, 32), prediction, noise=0.003)
    assert 0.5 < claimed / true < 2


def test_lost_reports_are_bridged():
    assert errors(fading(0, 32), True, lambda step: step % 9 != 8)[0] < 0.1 * errors(fading(0, 32), False)[0]


def test_a_new_report_rate_is_learnt():
    slower = errors(fading(0, 32), True, lambda step: step < 10 or step % 2 == 0)[0]
    assert slower < 0.3 * errors(fading(0, 32), False)[0]


def test_a_still_channel_is_forecast_as_it_is_and_an_exact_one_has_no_error():
    still = gaussian(np.random.default_rng(0), 3, 6)
    assert errors(lambda time_s: still, True)[0] < 1e-12
    assert forecaster_for(True).update(report(0, still)).error is None


def test_old_csi_is_trusted_less_now_but_not_for_planning():
    forecaster, channel_at = forecaster_for(True), fading(0, 32)
    for step in range(60):
        time_s, channel = step * INTERVAL_S, channel_at(step * INTERVAL_S)
        channel[:, 0] = channel_at(0)[:, 0]
        asleep = np.arange(6) == 0
        forecast = forecaster.update(
            report(time_s, channel, state=asleep, csi_age_s=time_s * asleep, apply_delay_s=DELAY_S)
        )
    assert (forecast.error[:, 0] >= 0.5 * forecast.power[:, 0]).all()
    assert (forecast.settled_error < 0.01 * forecast.power).all()


def test_the_least_outage_target_gives_the_most_margin():
    margins = Margins(1e-300, np.ones(1, np.int64))
    margins.follow(np.full(1, -1))
    assert margins_db(margins, [0.1]).tolist() == [10.0]


@pytest.mark.parametrize("target", [0.02, 0.1])
def test_margins_settle_at_the_outage_target(target):
    margins, rng, misses = Margins(target, np.ones(1, np.int64)), np.random.default_rng(0), []
    margins.follow(np.full(4, -1))
    for _ in range(4000):
        margin_db = margins_db(margins, np.zeros(4))
        measured_db = 3.0 + margin_db + rng.normal(0, [0.5, 1, 2, 3])
        margins.note(Margin(margin_db), np.ones(4, bool))
        margins.steer(report(0, np.ones((4, 1)), measured_sinr_db=measured_db).users)
        misses.append(measured_db < 3.0)
    np.testing.assert_allclose(np.mean(misses[1500:], axis=0), target, rtol=0.25)


def sounded(times_s, pilots_s, turn, delay_s=DELAY_S, ages=True, noise=0.003, rays=32):
    """The mean error, up to each user's phase, where user k's CSI is that of its latest of `pilots_s[k]`."""
    channel_at, forecaster, rng = fading(0, rays), forecaster_for(True), np.random.default_rng(1)
    estimates, true = {}, []
    for time_s in times_s:
        latest_s = np.array([pilots[pilots <= time_s + 1e-9].max() for pilots in pilots_s])
        for k, at_s in enumerate(latest_s):
            if (k, at_s) not in estimates:
                estimates[k, at_s] = (channel_at(at_s)[k] + np.sqrt(noise) * gaussian(rng, 6)) * turn(rng)
        rows = [estimates[k, at_s] for k, at_s in enumerate(latest_s)]
        message = report(time_s, rows, apply_delay_s=delay_s, channel_error=np.full((3, 6), noise))
        message.users.csi_age_s = np.maximum(time_s - latest_s, 0) if ages else None
        forecast, channel = forecaster.update(message).channel[0], channel_at(time_s + delay_s)
        turned = forecast * np.exp(1j * np.angle(np.vecdot(forecast, channel)))[:, None]
        true.append(np.mean(abs(turned - channel) ** 2))
    return np.mean(true[len(true) // 2 :])


def coherent(rng):
    return 1.0


def arbitrary(rng):
    return np.exp(2j * np.pi * rng.random())


EVEN_S = np.arange(300) * INTERVAL_S


@pytest.mark.parametrize("turn", [arbitrary, lambda rng: np.exp(0.5j * rng.normal())], ids=["any", "jittery"])
def test_an_arbitrary_phase_costs_little_and_a_coherent_one_is_still_the_better(turn):
    best, turned = sounded(EVEN_S, [EVEN_S] * 3, coherent), sounded(EVEN_S, [EVEN_S] * 3, turn)
    assert best < turned < 2.5 * best < 0.03


@pytest.mark.parametrize("turn", [coherent, arbitrary])
def test_users_sounded_at_their_own_times_are_forecast_from_those(turn):
    pilots_s = [np.append(0, EVEN_S[offset::every]) for offset, every in ((1, 2), (2, 3), (0, 1))]
    assert sounded(EVEN_S, pilots_s, turn) < 0.1  # holding the last sample gives 0.27


def test_a_noisy_estimate_that_is_repeated_without_an_age_is_still_seen_to_be_old():
    pilots_s = [EVEN_S[::2]] * 3
    assert sounded(EVEN_S, pilots_s, coherent, ages=False) < 1.1 * sounded(EVEN_S, pilots_s, coherent)


def test_irregular_reports_are_forecast_nearly_as_well_as_even_ones():
    times_s = np.append(0, np.cumsum(np.random.default_rng(2).uniform(0.0002, 0.01, 300)))
    assert sounded(times_s, [times_s] * 3, coherent) < 2 * sounded(EVEN_S, [EVEN_S] * 3, coherent)


@pytest.mark.parametrize("link_s", [0.002, 0.009])
def test_more_frequent_reports_are_forecast_no_worse(link_s):
    often_s = np.arange(1000) * 0.001
    often = sounded(often_s, [often_s] * 3, coherent, link_s + 0.001 / 2)
    assert often < sounded(EVEN_S, [EVEN_S] * 3, coherent, link_s + INTERVAL_S / 2)


def test_the_clocks_origin_changes_no_forecast():
    channel_at, results = fading(0, 32), []
    for origin_s in (0.0, 1.8e9):
        forecaster = forecaster_for(True)
        for time_s in EVEN_S[:40]:
            forecast = forecaster.update(report(origin_s + time_s, channel_at(time_s), apply_delay_s=DELAY_S))
        results.append(forecast.channel)
    np.testing.assert_allclose(*results, atol=0.02)


def test_the_margin_rises_smoothly_with_the_error():
    margins, shares = Margins(0.02, np.ones(1, np.int64)), np.linspace(0.01, 1.0, 100)
    margins.follow(np.full(len(shares), -1))
    steps_db = np.diff(margins_db(margins, shares))
    assert (steps_db > 0).all() and steps_db.max() < 0.5


def test_one_bad_report_moves_a_newcomers_margin_as_far_among_200_users_as_among_2():
    newcomers_db = []
    for users in (2, 200):
        margins = Margins(0.02, np.ones(1, np.int64))
        margins.follow(np.full(users, -1))
        margins.note(Margin(np.ones(users)), np.ones(users, bool))
        margins.steer(report(0, np.ones((users, 1)), measured_sinr_db=-10.0).users)
        margins.follow(np.full(1, -1))
        newcomers_db.append(margins_db(margins, [0.0])[0])
    assert newcomers_db[0] == pytest.approx(newcomers_db[1]) and 0.1 < newcomers_db[0] < 1


def test_a_stuck_receiver_leaves_a_newcomers_margin_alone():
    margins = Margins(0.02, np.ones(1, np.int64))
    margins.follow(np.full(3, -1))
    for _ in range(100):
        margins.note(Margin(margins_db(margins, np.zeros(3))), np.ones(3, bool))
        margins.steer(report(0, np.ones((3, 1)), measured_sinr_db=[2.5, 4.0, 4.0]).users)
    margins.follow(np.array([0, -1]))
    assert margins_db(margins, np.zeros(2)).tolist() == pytest.approx([10.0, 0.0], abs=0.01)


def played(packets, sinr_db):
    """Whether each command serves a lone user on the next packet, and its power. A packet is (F, 1, 1)."""
    loop, served, power_w = ControlLoop(Settings()), [], []
    for at, (packet, following) in enumerate(pairwise(packets)):
        command = loop.step(report(at / 100, packet, sinr_db=sinr_db, apply_delay_s=0.01))
        sinr = np.minimum(abs(following[:, 0] * command.beams.sum(1)) ** 2, 1e3)
        served.append(np.expm1(np.log1p(sinr).mean()) >= 10 ** (sinr_db / 10))
        power_w.append(command.network_power_w)
    return np.array(served), np.array(power_w)


def packets_of(gains, noise, count=100):
    """A still channel's estimates, each with a phase of its own."""
    rng = np.random.default_rng(0)
    estimates = gains + noise * gaussian(rng, count, len(gains))
    return (estimates * np.exp(2j * np.pi * rng.random((count, 1))))[:, :, None, None]


@pytest.mark.parametrize("factor", [0.2, 5.0])
def test_a_wild_packet_is_forgotten_by_the_next(factor):
    packets = packets_of(np.full(8, 16.0), 0.2)
    packets[[30, 60]] *= factor
    served, power_w = played(packets, 10.0)
    assert set(np.flatnonzero(~served)) <= {29, 59}
    assert power_w[25:].max() < 1.01 * power_w[25]


def test_a_lasting_change_of_gain_is_followed_from_its_second_packet():
    packets = packets_of(np.full(8, 40.0), 0.2)
    packets[50:] *= 0.2
    assert set(np.flatnonzero(~played(packets, 10.0)[0])) <= {49, 50}


def test_a_user_whose_band_is_half_noise_is_served_on_the_other_half():
    packets = packets_of(np.append(np.geomspace(150, 25, 8), np.zeros(8)), np.repeat([7.0, 1.5], 8))
    assert played(packets, 10.0)[0].mean() > 0.97
