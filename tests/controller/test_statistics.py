"""Users who are served from their channel's statistics, against arithmetic that is written apart."""

import numpy as np
import pytest

from controller.loop.control import ControlLoop
from controller.loop.forecast.doppler import WALKING
from controller.loop.forecast.forecaster import Forecast, Forecaster
from controller.loop.margin import Margins
from controller.settings import Settings
from controller.solver.budget import Budget
from controller.solver.downlink import FADING_GAIN, Downlink
from controller.solver.interface import Accuracy, Needs, Request
from controller.solver.verify import is_valid
from controller.solver.waterfill.solver import WaterFilling
from greenran import simulate
from protocol.validity import find_fault
from tests.controller.cases import gaussian
from tests.controller.reports import report

OWNER, GROUP, ON = np.arange(3).repeat(2), np.array([0, 0, 1, 2]), np.ones(3, bool)
GAINS = np.array([[900.0, 40, 5], [300, 200, 10], [8, 700, 30], [4, 20, 1500]])


def downlink_with(known, fading, seed=0, subbands=12):
    """Four users, of whose power the shares `known` are in the channel and the rest in its error."""
    known = np.broadcast_to(known, 4)[:, None]
    channel = gaussian(np.random.default_rng(seed), subbands, 4, 6) * np.sqrt(known * GAINS)[:, OWNER]
    limits = np.full(4, 2.5), np.ones(3), np.full(4, 1e3)
    return Downlink(channel, (1 - known) * GAINS, OWNER, GROUP, 3, *limits, np.array(fading, float))


def solved(downlink):
    request = Request(ON, np.ones(len(downlink.group), bool), np.ones(3), beams=True)
    return WaterFilling(Needs(Accuracy.FINAL)).solve(downlink, request, Budget())


def effective(signal, interference):
    return np.expm1(np.log1p(np.minimum(signal / (1 + interference), 1e3)).mean(-2))


def modelled_sinr(downlink, beams):
    own = GROUP[:, None] == np.arange(3)
    known = abs(np.einsum("fkn,fmn->fkm", downlink.channel, beams)) ** 2
    unknown = np.einsum("kn,fmn->fkm", downlink.error[:, OWNER], abs(beams) ** 2)
    faded = downlink.fading * (unknown * own).sum(2)
    return effective((known * own).sum(2) + FADING_GAIN * faded, (known * ~own + unknown).sum(2) - faded)


@pytest.mark.parametrize(
    ("known", "fading"),
    [(0.0, [1, 1, 1, 1]), (0.5, [1, 1, 1, 1]), ([0.99, 0, 0.99, 0.7], [0, 1, 0, 0.6])],
    ids=["cars", "half known", "walkers and cars"],
)
def test_beams_just_meet_the_model_and_verification_agrees(known, fading):
    downlink = downlink_with(known, fading)
    beams, everyone = solved(downlink).beams, np.ones(4, bool)
    sinr = modelled_sinr(downlink, beams)
    assert (sinr >= 2.5).all() and sinr[[2, 3]].max() < 2.6
    assert is_valid(downlink, None, ON, everyone, beams)
    assert not is_valid(downlink, None, ON, everyone, 0.9 * beams)


def test_the_models_sinr_is_about_the_mean_on_true_fading():
    downlink, rng = downlink_with(0.0, [1, 1, 1, 1]), np.random.default_rng(1)
    beams, own = solved(downlink).beams, GROUP[:, None] == np.arange(3)
    true = gaussian(rng, 500, 12, 4, 6) * np.sqrt(GAINS)[:, OWNER]
    received = abs(np.einsum("sfkn,fmn->sfkm", true, beams)) ** 2
    sinr = np.median(effective((received * own).sum(3), (received * ~own).sum(3)), axis=0)
    assert (sinr >= 2.5).all() and sinr[[2, 3]].max() < 5


def test_a_lone_user_with_no_csi_is_served_from_its_best_rrh_at_the_power_of_the_formula():
    downlink = downlink_with(0.0, [1, 1, 1, 1])
    first = {
        name: getattr(downlink, name)[:1].copy() for name in ("error", "group", "target", "cap", "fading")
    }
    solution = solved(downlink._replace(channel=downlink.channel[:, :1].copy(), groups=1, **first))
    assert solution.radiated[0] == pytest.approx(2.5 / (FADING_GAIN * 900), rel=0.03)
    assert solution.radiated[1:].sum() < 0.01 * solution.radiated[0]


def test_power_slides_from_exact_csi_to_none():
    exact = solved(downlink_with(1.0, [])).value
    powers = [solved(downlink_with(known, [1, 1, 1, 1])).value for known in (1.0, 0.999, 0.9, 0.5, 0.0)]
    assert powers[0] == pytest.approx(exact, rel=0.03) and powers[1] < 1.1 * exact
    assert powers[1:] == sorted(powers[1:])


def test_a_report_that_is_not_aged_gets_its_targets_on_the_reported_channel_whatever_its_error():
    loop, rng, admitted = ControlLoop(Settings()), np.random.default_rng(0), 0
    for step in range(5):
        channel = 10 * gaussian(rng, 8, 1, 4)
        message = report(step / 200, channel, sinr_db=-3.0, channel_error=np.full((1, 4), 60.0))
        command = loop.step(message)
        assert find_fault(message, command) is None
        admitted += len(command.admitted)
    assert admitted


def test_cars_are_served_over_subbands_while_rrhs_sleep():
    keys = {"duration_s": 0.6, "mobility.speed_kmh": 120.0, "channel.subbands": 8}
    metrics = simulate(
        "day-ofdm", 1, keys | {"traffic.peak_users": 0.0, "traffic.resident_groups": [0, 1, 2]}
    )
    assert metrics.metrics["served_share"] > 0.93 and metrics.series["active_rrhs"][-1] < 9


@pytest.mark.parametrize(
    ("fading", "waiting", "allowed"), [(1.0, 0, 0.02), (1.0, 1, 0.12), (1.0, 5, 0.17), (0.0, 5, 0.02)]
)
def test_only_fast_users_miss_more_often_while_others_wait(fading, waiting, allowed):
    margins, rng, misses = Margins(0.02, np.ones(1, np.int64), 13), np.random.default_rng(0), []
    margins.follow(np.full(10, -1))
    served, error = np.arange(10) >= waiting, np.full((10, 1), fading)
    forecast = Forecast(np.ones((13, 10, 1), complex), error, error, np.ones((10, 1)), aged=True)
    for _ in range(2000):
        margin = margins.for_error(forecast, error, np.full(10, 2.0), np.ones(1, bool))
        measured_db = np.where(served, 3.0 + margin.db + rng.normal(0, 4, 10), np.nan)
        margins.note(margin, served)
        margins.steer(report(0, np.ones((10, 1)), measured_sinr_db=measured_db).users)
        misses.append(measured_db[served] < 3.0)
    assert np.mean(misses[500:]) == pytest.approx(allowed, rel=0.15)


def test_deep_misses_show_a_car_whose_samples_look_like_a_walkers():
    forecaster, rng = Forecaster(np.ones(4, np.int64), 8, True), np.random.default_rng(0)
    forecaster.follow(np.full(3, -1))
    sight, turning = 10 * gaussian(rng, 8, 1, 4).repeat(3, axis=1), rng.uniform(-20, 20, 4)
    for step in range(40):  # what is left of each line of sight's turning, in samples 20 ms apart
        channel = sight * np.exp(1j * turning * step / 50) + 0.1 * gaussian(rng, 8, 1, 4)
        message = report(step / 50, channel, measured_sinr_db=[6.0, 2.5, -3.0], apply_delay_s=0.003)
        on_target, just_short, far_short = forecaster.update(message).doppler
    assert on_target == just_short < WALKING and far_short == pytest.approx(10 * WALKING)
