"""Recordings as real radios make them: at uneven times, and with a new phase in every packet."""

import numpy as np
import pytest

from simulator.channel.continuity import Continuity, continuity
from simulator.population import Population
from simulator.scenario import load_scenario
from simulator.simulation import Simulation
from simulator.site import Site
from simulator.traffic import User

TONES, USERS, ANTENNAS = 4, 2, 3
EVEN_S = np.arange(60) * 0.005
UNEVEN_S = np.cumsum([0, *np.random.default_rng(1).choice([0.0002, 0.002, 0.003, 0.013], 59)])


def walking(time_s, antennas=ANTENNAS):
    """Eight paths for each link, with Doppler shifts of up to 5 Hz: (T, tones, K, N)."""
    rng, shape = np.random.default_rng(0), (TONES, USERS, antennas, 8)
    phase = rng.random(shape) + rng.uniform(-5, 5, shape) * np.reshape(time_s, (-1, 1, 1, 1, 1))
    return 1e-5 * np.exp(2j * np.pi * phase).sum(axis=-1) / np.sqrt(8)


def turned(h):
    """With a phase and a timing offset for each packet and user."""
    phase, slope = np.random.default_rng(2).uniform(-np.pi, np.pi, (2, len(h), 1, h.shape[2], 1))
    return h * np.exp(1j * (phase + slope * np.arange(TONES)[:, None, None]))


def scenario_of(folder, h, keys=(), **beside):
    np.savez(folder / "capture.npz", h=h, antennas=[h.shape[-1]], **beside)
    return load_scenario(folder / "capture.npz", dict(keys))


def metered(scenario):
    """The metering instants, and the true channel (T, tones, K, N) at them."""
    population = Population(scenario, Site.of(scenario), seed=0)
    for user in range(USERS):
        population.add(User(user, user, walk=None))
    grid, times_s, channels = population.grid, [], []
    for seq in range(int(scenario.duration_s / grid.interval_s)):
        population.move_to(seq)
        times_s += list(seq * grid.interval_s + grid.offset_s[1 : 1 + grid.samples])
        channels += list(population.channel[:, 1:].swapaxes(0, 1))
    return np.array(times_s), np.array(channels)


def worst_error(h, true):
    """The largest error that no phase explains, over the rms amplitude."""
    matched = h * np.exp(1j * np.angle(np.vecdot(h, true)))[..., None]
    return np.abs(matched - true).max() / 1e-5


@pytest.mark.parametrize("time_s", [EVEN_S, UNEVEN_S], ids=["even", "uneven"])
@pytest.mark.parametrize("capture", [turned, np.copy])
def test_the_channel_between_packets_is_the_true_one_but_for_its_phase(tmp_path, time_s, capture):
    scenario = scenario_of(tmp_path, capture(walking(time_s)), time_s=1.7e6 + time_s)
    assert scenario.duration_s == pytest.approx(time_s[-1]) and not scenario.controller
    instants_s, h = metered(scenario)
    assert worst_error(h, walking(instants_s)) < 0.05


def test_noise_between_close_packets_does_not_swing_the_channel(tmp_path):
    noise = 3e-7 * np.random.default_rng(3).normal(size=(60, TONES, USERS, 2 * ANTENNAS)).view(complex)
    instants_s, h = metered(scenario_of(tmp_path, turned(walking(UNEVEN_S) + noise), time_s=UNEVEN_S))
    assert worst_error(h, walking(instants_s)) < 0.15


def test_reports_carry_the_latest_packet_as_captured_with_its_age(tmp_path):
    h = turned(walking(UNEVEN_S))
    simulation = Simulation(scenario_of(tmp_path, h, time_s=UNEVEN_S), seed=0)
    for report in simulation.reports():
        packet = np.flatnonzero(report.time_s + 1e-9 >= UNEVEN_S)[-1]
        age_s = np.zeros(USERS) if report.users.csi_age_s is None else report.users.csi_age_s
        assert np.array_equal(report.channel, h[packet])
        assert age_s == pytest.approx([report.time_s - UNEVEN_S[packet]] * USERS, abs=1e-9)
    notes = " ".join(simulation.notes)
    assert "at their own times, 0.0002 to 0.013 s apart" in notes and "phase jumps" in notes
    assert "independent" not in notes


@pytest.mark.parametrize("antennas", [1, 3, 24])
def test_each_way_in_which_phases_jump_is_told_from_draws_and_from_a_model(antennas):
    h, rng, steps = walking(EVEN_S, antennas), np.random.default_rng(4), np.arange(60)[:, None, None, None]
    jumping = {
        "a new phase": turned(h),
        "a carrier offset": h * np.exp(2.5j * steps),
        "a sign now and then": h * np.where(steps % 10, 1, -1),
        "one user's alone": np.concatenate([h[:, :, :1], h[:, :, :1], turned(h)[:, :, 1:]], axis=2),
    }
    assert [way for way, each in jumping.items() if continuity(each) is not Continuity.PHASE_JUMPS] == []
    assert continuity(h) is Continuity.COHERENT
    draws = rng.normal(size=(*h.shape, 2)) @ [1, 1j] * 0.1 ** np.arange(antennas)
    assert continuity(draws) is Continuity.INDEPENDENT


def test_even_times_give_the_step_and_a_stated_step_wins(tmp_path):
    h = walking(EVEN_S)
    assert scenario_of(tmp_path, h, time_s=np.float32(EVEN_S)).channel.step_s == pytest.approx(0.005)
    assert scenario_of(tmp_path, h, {"channel.snapshots": "::2"}, time_s=EVEN_S).channel.step_s == 0.01
    assert scenario_of(tmp_path, h, {"channel.step_s": 0.1}, time_s=UNEVEN_S).duration_s == pytest.approx(5.9)
    assert "neither time_s nor dt_s" in Simulation(scenario_of(tmp_path, h, timestamp=UNEVEN_S), 0).notes[1]
    assert "time_s has shape (3,)" in scenario_of(tmp_path, h, time_s=[0, 1, 2]).warnings[0]


def test_a_repeated_time_is_played_and_times_that_turn_back_are_warned_of(tmp_path):
    time_s = np.where(np.arange(60) == 7, EVEN_S[6], EVEN_S)
    instants_s, h = metered(scenario_of(tmp_path, walking(time_s), time_s=time_s))
    assert worst_error(h, walking(instants_s)) < 0.05
    for wrong_s, message in (
        (EVEN_S % 0.1, "goes from 0.095 to 0 at snapshot 20"),
        (np.where(np.arange(60) == 7, np.nan, EVEN_S), "to nan at snapshot 7"),
        (np.float32(1.7e9 + EVEN_S), "double precision"),
    ):
        scenario = scenario_of(tmp_path, walking(EVEN_S), time_s=wrong_s)
        assert scenario.channel.step_s == 0.01 and message in scenario.warnings[0]


@pytest.mark.parametrize("radio", ["intel", "atheros"])
def test_wifi_captures_last_as_long_as_they_did(outside_data, radio):
    path = outside_data / f"measured/wifi_{radio}.npz"
    scenario = load_scenario(path)
    assert scenario.duration_s == np.load(path)["time_s"][-1]
    assert (scenario.channel.interpolation, scenario.controller) == ("cubic", {})
    assert "Set users.noise_w" in scenario.warnings[0]
