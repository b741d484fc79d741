"""Each UMi link's K-factor and delay spread, from TR 38.901's Table 7.5-6."""

import numpy as np

from protocol.messages import Bools, Floats
from simulator.schema import Channel

K_SPREAD_DB = 5.0
K_DELAY_CORRELATION = -0.7  # in line of sight, a stronger direct ray goes with a shorter delay spread


def direct_share(keys: Channel, k_draw: Floats) -> Floats:
    """The direct ray's share of each link's power (L,) in line of sight, from standard normal draws."""
    spread_db = keys.rician_k_spread_db
    if spread_db is None:
        spread_db = K_SPREAD_DB if keys.tones > 1 else 0.0
    return 1 / (1 + 10 ** (-(keys.rician_k_db + spread_db * k_draw) / 10))


def scattered_spread_s(keys: Channel, in_sight: Bools, k_draw: Floats, rng: np.random.Generator) -> Floats:
    """The delay spread (L,) of the scattered rays alone, on links that are or are not `in_sight`."""
    own_draw = rng.standard_normal(len(in_sight))
    log_f = np.log10(1 + max(keys.carrier_hz / 1e9, 2))  # the table takes a lower carrier for 2 GHz
    los_draw = K_DELAY_CORRELATION * k_draw + np.sqrt(1 - K_DELAY_CORRELATION**2) * own_draw
    log_spread = np.where(in_sight, -7.14 + 0.38 * los_draw, -6.83 + (0.16 * log_f + 0.28) * own_draw)
    spread_s = 10 ** (log_spread - 0.24 * log_f) if keys.delay_spread_s is None else keys.delay_spread_s
    # That is the spread of the whole profile, in which the direct ray comes first.
    direct = in_sight * direct_share(keys, k_draw)
    return spread_s / np.sqrt(np.maximum(1 - direct**2, 1e-12))
