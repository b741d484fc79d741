"""The channel models against formulas and figures worked out apart from them."""

import numpy as np
import pytest
from scipy import special, stats

from simulator.channel.blocks import Grid
from simulator.channel.environments import ENVIRONMENTS
from simulator.channel.fading import RAYS, Fading, doppler_hz
from simulator.channel.multipath import direct_share, scattered_spread_s
from simulator.channel.tr38901 import GaussianFields, Tr38901
from simulator.mobility import Walk
from simulator.scenario import load_scenario
from simulator.site import Site
from simulator.traffic import User
from tests.simulator.scripted import command, drive

AREA_M = np.array([400.0, 300.0])
path_loss_db, los_probability = ENVIRONMENTS["umi"].path_loss_db, ENVIRONMENTS["umi"].los_probability


def city(seed=0, **keys):
    scenario = load_scenario("day", keys)
    site = Site.of(scenario)
    grid = Grid.of(scenario, len(site.owner))
    return Tr38901(scenario, site, grid, seed), site, grid


def huddle_m(count, east_m, north_m):
    """Sites a micrometre apart: each has its own shadowing, and all have the same distances."""
    return [[east_m + 1e-6 * site, north_m] for site in range(count)]


def walker(number, speed_mps=3 / 3.6):
    rng = np.random.default_rng(number)
    return User(number, 0, Walk(0.0, rng.random(2) * AREA_M, speed_mps, AREA_M, rng))


# At 3.5 GHz with heights of 10 and 1.5 m: 20 log f = 10.881, 21.3 log f = 11.589, breakpoint 210.1 m.
@pytest.mark.parametrize(
    ("ground_m", "los_db", "nlos_db"),
    [
        (10, 32.4 + 21 * 1.11808 + 10.881, 22.4 + 35.3 * 1.11808 + 11.589),
        (100, 85.314, 104.644),
        (500, 32.4 + 40 * 2.69903 + 10.881 - 9.5 * 4.64575, 129.265),
    ],
)
def test_path_loss_values(ground_m, los_db, nlos_db):
    los, nlos = path_loss_db(np.array([ground_m]), 3.5e9, 10, 1.5)
    assert (los[0], nlos[0]) == pytest.approx((los_db, nlos_db), abs=0.005)


def test_path_loss_is_continuous_and_no_better_without_line_of_sight():
    los, nlos = path_loss_db(np.arange(10, 2000, 0.1), 3.5e9, 10, 4.0)
    assert 0 < np.diff(los).min() <= np.diff(los).max() < 0.1
    assert (nlos >= los).all()


def test_line_of_sight_probability():
    assert los_probability(np.array([0, 18, 36, 100])) == pytest.approx([1, 1, 0.68394, 0.23098], abs=1e-5)


def test_fields_are_normal_with_exponential_correlation():
    fields = GaussianFields(np.full(20_000, 13.0), np.random.default_rng(0))
    distance_m = np.array([0, 2, 6.5, 13, 26, 80])
    values = fields.at(np.stack([50 + 0.6 * distance_m, 20 + 0.8 * distance_m], axis=1))
    assert values @ values[0] / values.shape[1] == pytest.approx(np.exp(-distance_m / 13), abs=0.03)
    assert stats.kstest(values[0], "norm").statistic < 0.015


def test_gains_at_60_m_have_the_standard_share_mean_and_spread():
    model, *_ = city(**{"rrhs.count": 500, "rrhs.antennas": 1, "rrhs.positions_m": huddle_m(500, 400, 0)})
    angle = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    gain, in_sight, _ = model.large_scale(np.stack([400 + 60 * np.cos(angle), 60 * np.sin(angle)], axis=1))
    loss_db = -10 * np.log10(gain)
    assert in_sight.mean() == pytest.approx(0.3 + 0.7 * np.exp(-60 / 36), abs=0.03)
    assert (loss_db[in_sight].mean(), loss_db[in_sight].std()) == pytest.approx((80.71, 4.0), abs=0.3)
    assert (loss_db[~in_sight].mean(), loss_db[~in_sight].std()) == pytest.approx((96.91, 7.82), abs=0.4)


@pytest.mark.parametrize("speed_kmh", [3, 30])
def test_fading_has_the_jakes_autocorrelation(speed_kmh):
    shift_hz = doppler_hz(speed_kmh / 3.6, 3.5e9)
    assert shift_hz == pytest.approx(9.729 * speed_kmh / 3, rel=1e-3)
    lag_s = np.linspace(0, 3 / shift_hz, 40)
    fading = Fading(
        shift_hz, np.zeros((RAYS, 24)), Grid(1, 1, 1, lag_s, np.zeros(1)), np.random.default_rng(1)
    )
    blocks = np.stack([fading.block(start_s)[0] for start_s in np.arange(1000) * 7.3 / shift_hz], axis=1)
    blocks = blocks.reshape(len(lag_s), -1)
    assert blocks @ blocks[0].conj() / blocks.shape[1] == pytest.approx(
        special.j0(2 * np.pi * shift_hz * lag_s), abs=0.04
    )
    assert stats.kstest(np.abs(blocks[0]) ** 2, "expon").statistic < 0.015


def test_reported_channels_fade_as_jakes_and_keep_the_papers_gains():
    reports, _ = drive(load_scenario("paper", {"duration_s": 4}), command)
    h = np.array([report.channel for report in reports])
    for lag in (1, 4, 8, 12):
        measured = np.vdot(h[:-lag], h[lag:]).real / np.vdot(h[lag:], h[lag:]).real
        assert measured == pytest.approx(special.j0(2 * np.pi * 9.729 * 0.005 * lag), abs=0.03)
    assert np.mean(np.abs(h) ** 2) == pytest.approx((1 + 0.49 + 0.25) / 3, rel=0.03)


@pytest.mark.parametrize(("carrier_hz", "interval_s"), [(3.5e9, 0.001), (28e9, 0.0001)])
def test_each_class_moves_and_fades_at_its_own_speed(carrier_hz, interval_s):
    keys = {"duration_s": 300 * interval_s, "timing.report_interval_s": interval_s, "sounding.exact": True}
    keys |= {"traffic.peak_users": 0.0, "traffic.resident_groups": [0] * 8, "channel.carrier_hz": carrier_hz}
    keys |= {
        "users.classes": [{"share": 0.5, "speed_kmh": 120.0, "priority": 2.0}],
        "channel.rician_k_db": -100,
    }
    reports, _ = drive(load_scenario("day", keys), command)
    speed_mps = np.where(reports[0].users.priority == 2, 120, 3) / 3.6
    assert len(set(speed_mps)) == 2
    step_m = np.linalg.norm(reports[1].users.position_m - reports[0].users.position_m, axis=1)
    assert step_m / interval_s == pytest.approx(speed_mps)
    h = np.array([report.channel for report in reports])
    h /= np.sqrt(np.mean(np.abs(h) ** 2, axis=0))
    for lag in (1, 2, 4):
        expected = special.j0(2 * np.pi * speed_mps * carrier_hz / 2.998e8 * interval_s * lag)
        assert np.mean(h[lag:] * h[:-lag].conj(), axis=(0, 2)).real == pytest.approx(expected, abs=0.06)


def test_a_link_has_its_stated_gain_and_no_seam_between_blocks():
    model, site, grid = city()
    power = []
    for number in range(30):
        link = model.link(walker(number))
        blocks = [link(index * grid.block_s) for index in range(3)]
        power += [np.mean(np.abs(block.channel) ** 2 / block.gain[site.owner]) for block in blocks]
        h = np.concatenate([block.channel[0] for block in blocks])
        scale = np.sqrt(np.max([block.gain for block in blocks], axis=0))[site.owner]
        assert (np.abs(np.diff(h, axis=0)) / scale).max() < 0.25  # 1 ms turns a ray by 0.06 rad
    assert np.mean(power) == pytest.approx(1, abs=0.04)


def test_the_direct_ray_turns_with_the_distance():
    model, _, grid = city(**{"channel.rician_k_db": 100, "rrhs.count": 1, "rrhs.positions_m": [[0, 0]]})
    user = User(0, 0, Walk(0.0, np.array([9.0, 8.0]), 1.0, AREA_M, np.random.default_rng(3)))
    phase = np.unwrap(np.angle(model.link(user)(0.0).channel[0, :, 0]))
    distance_m = np.hypot(np.linalg.norm(user.walk.position_m(grid.offset_s), axis=1), 8.5)
    assert phase - phase[0] == pytest.approx(-2 * np.pi * (distance_m - distance_m[0]) / 0.085655, abs=0.05)


def correlation_over_subbands(h, lags):
    """Of channels (..., F, K, N), each link scaled to unit power."""
    h = h / np.sqrt(np.mean(np.abs(h) ** 2, axis=(0, 1)))
    return np.array([np.mean(h[:, lag:] * h[:, :-lag].conj()) for lag in lags])


@pytest.mark.parametrize(
    ("name", "spread_s", "k_db", "direct"),
    [
        ("paper", 30e-9, 9, 0),
        ("paper", 300e-9, 9, 0),
        ("failures", 100e-9, -100, 0),
        ("failures", 50e-9, 3, 0.666),
    ],
)
def test_correlation_over_frequency_is_that_of_the_delay_spread(name, spread_s, k_db, direct):
    """Against the Fourier transform of a direct ray and an exponential tail, stretched to that rms spread."""
    keys = {"duration_s": 0.5, "mobility.speed_kmh": 100, "sounding.exact": True, "channel.subbands": 20}
    keys |= {"area.width_m": 12, "area.depth_m": 12}  # so that every link is in sight
    keys |= {"channel.delay_spread_s": spread_s, "channel.rician_k_db": k_db, "channel.rician_k_spread_db": 0}
    reports, _ = drive(load_scenario(name, keys), command)

    delay = np.linspace(0, 20, 20_001)
    power = np.exp(-delay) / np.exp(-delay).sum() * (1 - direct)
    power[0] += direct
    delay_s = delay * spread_s / np.sqrt(power @ delay**2 - (power @ delay) ** 2)
    lags = np.array([1, 2, 4, 8, 16])
    expected = np.exp(-2j * np.pi * 1e6 * lags[:, None] * delay_s) @ power
    h = np.array([report.channel for report in reports])
    assert correlation_over_subbands(h, lags) == pytest.approx(expected, abs=0.03)


def test_each_link_draws_the_standards_k_factor_and_delay_spread():
    """At 3.5 GHz, log10(1 + f) = 0.6532."""
    in_sight, rng = np.arange(40_000) % 2 == 0, np.random.default_rng(0)
    keys, k_draw = load_scenario("day-ofdm").channel, rng.standard_normal(len(in_sight))
    direct, tail_s = direct_share(keys, k_draw), scattered_spread_s(keys, in_sight, k_draw, rng)
    k_db, tail = 10 * np.log10(direct / (1 - direct))[in_sight], 1 - direct * in_sight
    log_spread = np.log10(2 * tail * tail_s**2 - (tail * tail_s) ** 2) / 2
    los, nlos = log_spread[in_sight], log_spread[~in_sight]
    assert (k_db.mean(), k_db.std()) == pytest.approx((9, 5), abs=0.1)
    assert (los.mean(), los.std(), nlos.mean(), nlos.std()) == pytest.approx(
        (-7.297, 0.38, -6.987, 0.3845), abs=0.01
    )
    assert np.corrcoef(k_db, los)[0, 1] == pytest.approx(-0.7, abs=0.02)
    assert direct_share(load_scenario("day").channel, k_draw) == pytest.approx(0.8882, abs=1e-4)


def test_a_flat_channel_keeps_the_first_releases_draws():
    report = drive(load_scenario("day", {"duration_s": 1}), command, seed=1)[0][-1]
    assert report.users.id == [0, 1, 2, 3, 4, 5]
    assert report.channel[-1, [0, -1]] == pytest.approx(
        [8.72762e-08 + 9.52712e-07j, 4.03496e-07 - 6.75495e-07j], rel=1e-4
    )


def test_a_walk_keeps_its_speed_and_stays_inside():
    position_m = walker(5, speed_mps=20).walk.position_m(np.arange(0, 300, 0.1))
    step_m = np.linalg.norm(np.diff(position_m, axis=0), axis=1)
    assert ((position_m >= 0) & (position_m <= AREA_M)).all()
    assert (np.median(step_m), step_m.max()) == pytest.approx((2, 2))


def test_estimates_err_by_the_reported_variance_and_apart_from_their_error():
    keys = {"duration_s": 1.5, "traffic.start_hour": 19, "sounding.pilot_power_w": 0.05}
    estimated, _ = drive(load_scenario("day", keys), command)
    exact, _ = drive(load_scenario("day", keys | {"sounding.exact": True}), command)
    deviation = np.sqrt(np.concatenate([report.channel_error for report in estimated])).repeat(2, axis=1)
    estimate, truth = (np.concatenate([report.channel for report in run]) for run in (estimated, exact))
    error = (truth - estimate) / deviation
    assert np.mean(np.abs(error) ** 2) == pytest.approx(1, abs=0.04)
    assert abs(np.mean(error * np.exp(-1j * np.angle(estimate)))) < 0.03
