"""Random problems of awkward shapes, and a check of decisions that shares no code with the controller."""

import numpy as np

from greenran import Network, Users


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def random_case(seed, most_rrhs=4, most_users=6, spread_db=10.0, zeros=0.15):
    """Unequal antennas, groups, targets and noise; often N < K; some links and users with no channel."""
    rng = np.random.default_rng(seed)
    rrhs, users = rng.integers(1, most_rrhs + 1), rng.integers(1, most_users + 1)
    antennas = rng.integers(1, 4, rrhs)
    network = Network(antennas, rng.uniform(0.5, 4, rrhs), rng.uniform(0.2, 1, rrhs), rng.uniform(0, 8, rrhs))
    noise = 10 ** rng.uniform(-13, 0) * rng.uniform(0.5, 2, users)
    audience = Users(
        7 * rng.integers(-1, 3, users), rng.uniform(-6, 6, users), noise, rng.integers(1, 4, users)
    )
    amplitude = 10 ** (rng.uniform(0, spread_db, (users, rrhs)) / 20) * (rng.random((users, rrhs)) >= zeros)
    channel = gaussian(rng, users, antennas.sum()) * amplitude.repeat(antennas, 1) * np.sqrt(noise)[:, None]
    return network, audience, channel


def selective(channel, subbands, seed):
    """The channel on several subbands, each with fading of its own."""
    return channel * gaussian(np.random.default_rng(seed), subbands, *channel.shape)


def assert_sound(network, users, channel, decision):
    rows = np.unique(users.group, return_inverse=True)[1]
    assert decision.beams.shape == (*np.shape(channel)[:-2], len(set(rows)), network.antennas.sum())
    channel, beams = (np.array(array, ndmin=3) for array in (channel, decision.beams))
    for user in np.flatnonzero(decision.admitted):
        received = abs(np.einsum("fmn,fn->fm", beams, channel[:, user])) ** 2
        sinr = received[:, rows[user]] / (np.delete(received, rows[user], 1).sum(1) + users.noise_w[user])
        if len(sinr) > 1:
            sinr = np.minimum(sinr, 10 ** (users.max_sinr_db[user] / 10))
        assert np.expm1(np.log1p(sinr).mean()) >= 10 ** (users.sinr_db[user] / 10) * (1 - 1e-6)
    parts = np.split(beams, np.cumsum(network.antennas)[:-1], axis=2)
    radiated = np.array([(abs(part) ** 2).sum() / len(beams) for part in parts])
    assert (radiated <= network.max_power_w * (1 + 1e-6)).all()
    assert not radiated[~decision.power_on].any()
    transmit = (radiated / network.efficiency).sum()
    np.testing.assert_allclose(decision.transmit_power_w, transmit, rtol=1e-9)
    np.testing.assert_allclose(
        decision.network_power_w, transmit + network.static_power_w @ decision.power_on, rtol=1e-9
    )
