"""The outside data as (network, users, channel) cases, and drawn cases of any size."""

import os
import sys
from itertools import islice
from pathlib import Path

import numpy as np

from greenran import Network, Users
from greenran.paper.draws import model_channels

WIDEBAND, WIDEBAND_NOISE_W = ("wideband/umi_drops.npz", "wideband/munich.npz"), 6.3e-13

Case = tuple[Network, Users, np.ndarray]


def data_path(name: str) -> Path:
    path = Path(os.environ.get("GREENRAN_DATA", Path(__file__).parents[3] / "shared" / "data")) / name
    if not path.is_file():
        sys.exit(f"{name} is absent: point GREENRAN_DATA at the outside data")
    return path


def load(name: str) -> dict[str, np.ndarray]:
    return dict(np.load(data_path(name)))


def paper_cases(data: dict[str, np.ndarray]) -> list[Case]:
    """Every draw of power.npz or admission.npz at every target, draw by draw."""
    network = Network(data["antennas"], 1.0, 0.25, data.get("static_power_w", 5.6))
    return [(network, Users(data["group"], target, 1.0), h) for h in data["h"] for target in data["sinr_db"]]


def city_cases(data: dict[str, np.ndarray]) -> list[Case]:
    """Every snapshot with the reference case's settings: pairs, 10 dB, 1e-12 W of noise."""
    network, users = Network(data["antennas"], 1.0, 0.25, 5.6), Users(np.arange(10) // 2, 10.0, 1e-12)
    return [(network, users, h) for h in data["h"]]


def drawn_cases(rrhs: int, users: int, count: int, group_size: int = 2, sinr_db: float = 4.0) -> list[Case]:
    """The paper's stated model, with the noise in proportion to the RRHs so that every size is as loaded."""
    network = Network([2] * rrhs, 1.0, 0.25, 5.6 + np.arange(rrhs) % 12)
    audience = Users(np.arange(users) // group_size, sinr_db, rrhs / 12)
    return [(network, audience, h) for h in islice(model_channels("stated", rrhs, users, seed=0), count)]
