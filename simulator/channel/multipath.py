"""Each link's K-factor and delay spread, drawn as in TR 38.901."""

import numpy as np

from protocol.messages import Bools, Floats
from simulator.channel.environments import ENVIRONMENTS
from simulator.schema.network import Channel


def direct_share(keys: Channel, k_draw: Floats) -> Floats:
    """The direct ray's share of each link's power (L,) in line of sight, from standard normal draws."""
    spread_db = keys.rician_k_spread_db
    if spread_db is None:
        spread_db = ENVIRONMENTS[keys.model].k_spread_db if keys.tones > 1 else 0.0
    return 1 / (1 + 10 ** (-(keys.rician_k_db + spread_db * k_draw) / 10))


def scattered_spread_s(keys: Channel, in_sight: Bools, k_draw: Floats, rng: np.random.Generator) -> Floats:
    """The delay spread (L,) of the scattered rays alone, on links that are or are not `in_sight`."""
    spread_s = keys.delay_spread_s
    drawn_s = _drawn_spread_s(keys, in_sight, k_draw, rng.standard_normal(len(in_sight)))
    # That is the spread of the whole profile, in which the direct ray comes first.
    direct = in_sight * direct_share(keys, k_draw)
    return (drawn_s if spread_s is None else spread_s) / np.sqrt(np.maximum(1 - direct**2, 1e-12))


def _drawn_spread_s(keys: Channel, in_sight: Bools, k_draw: Floats, own_draw: Floats) -> Floats:
    environment = ENVIRONMENTS[keys.model]
    log_f = np.log10(environment.delay_offset_ghz + max(keys.carrier_hz / 1e9, environment.delay_lowest_ghz))
    correlation = environment.k_delay_correlation
    los_draw = correlation * k_draw + np.sqrt(1 - correlation**2) * own_draw
    log_spreads = []
    for state, draw in ((environment.los, los_draw), (environment.nlos, own_draw)):
        (mean, mean_slope), (deviation, deviation_slope) = state.log_delay_mean, state.log_delay_deviation
        log_spreads.append(mean + (deviation + deviation_slope * log_f) * draw + mean_slope * log_f)
    return 10 ** np.where(in_sight, *log_spreads)
