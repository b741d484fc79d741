"""Each UMi link's K-factor and delay spread, from TR 38.901's Table 7.5-6."""

import numpy as np

from protocol.messages import Bools, Floats
from simulator.schema import Channel

K_SPREAD_DB = 5.0
K_DELAY_CORRELATION = -0.7  # in line of sight, a stronger direct ray goes with a shorter delay spread


def draw_multipath(keys: Channel, in_sight: Bools, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The direct ray's share of the power in line of sight, and the scattered rays' delay spread, each (L,).

    Args:
        in_sight: Which of a user's links have a line of sight when it arrives, (L,).
    """
    k_draw, own_draw = rng.standard_normal((2, len(in_sight)))
    k_spread_db = keys.rician_k_spread_db
    if k_spread_db is None:
        k_spread_db = K_SPREAD_DB if keys.tones > 1 else 0.0
    k_db = keys.rician_k_db + k_spread_db * k_draw

    log_f = np.log10(1 + max(keys.carrier_hz / 1e9, 2))  # the table takes a lower carrier for 2 GHz
    los_draw = K_DELAY_CORRELATION * k_draw + np.sqrt(1 - K_DELAY_CORRELATION**2) * own_draw
    log_spread = np.where(in_sight, -7.14 + 0.38 * los_draw, -6.83 + (0.16 * log_f + 0.28) * own_draw)
    spread_s = 10 ** (log_spread - 0.24 * log_f) if keys.delay_spread_s is None else keys.delay_spread_s

    # The table's spread is that of the whole profile, in which the direct ray comes first.
    scattered = np.where(in_sight, 1 / (1 + 10 ** (k_db / 10)), 1.0)
    return 1 / (1 + 10 ** (-k_db / 10)), spread_s / np.sqrt(scattered * (2 - scattered))
