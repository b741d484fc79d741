"""How large a message may be, and the range of each number in it.

The ranges are far wider than any radio network, and narrow enough that no product of accepted values
overflows.
"""

MAX_MESSAGE_BYTES = 12 << 20  # holds the largest channel in single precision, and half of it in double
MAX_FRAME_BYTES = 16 << 20  # beyond this a socket drops the link unread, so there can be no answer
MAX_NESTING = 1024  # msgpack's own limit
MAX_ENTRIES = 1024  # in one list or map
MAX_VALUES = 640_000  # in one message, a list or map counting as CONTAINER_VALUES more
CONTAINER_VALUES = 8
MAX_TEXT_BYTES = 65_536
MAX_ID_CHARACTERS = 128

MAX_ANTENNAS = 768  # in all, and so RRHs too
MAX_USERS = 256
MAX_SUBBANDS = 512
MAX_SLEEP_MODES = 8  # of one RRH
MAX_CHANNEL_ENTRIES = 1_200_000  # F K N: fits 13 subbands of 137 users by 21 sectors of 32 antennas
MAX_SQUARE_ENTRIES = 8_000_000  # F max(K, N)²: a decision holds a square matrix for each subband
MAX_LISTED_VALUES = 240_000  # F K (N + 9) of a channel sent as lists, so that its beams keep to MAX_VALUES
MAX_NETWORKS = 256
MAX_SNR_DB = 200  # of one antenna at its RRH's full power, at one user

INT64 = (-(2**63), 2**63 - 1)
RANGES: dict[str, tuple[float, float]] = {
    "seq": (0, INT64[1]),
    "time_s": (-1e12, 1e12),
    "apply_delay_s": (0, 1e3),
    "bandwidth_hz": (1e-3, 1e12),
    "antennas": (1, MAX_ANTENNAS),
    "max_power_w": (1e-12, 1e9),
    "efficiency": (1e-6, 1),
    "static_power_w": (0, 1e9),
    "chain_power_w": (0, 1e9),
    "sleep_power_w": (0, 1e9),
    "power_w": (0, 1e9),  # of a sleep mode
    "wake_time_s": (0, 1e6),
    "wake_energy_j": (0, 1e12),
    "csi_age_s": (0, 1e12),
    "fronthaul_bps": (0, 1e15),
    "position_m": (-1e9, 1e9),
    "group": INT64,
    "sinr_db": (-100, 100),
    "rate_bps": (1e-9, 1e15),
    "max_sinr_db": (-100, 100),
    "noise_w": (1e-30, 1e12),
    "priority": (1e-9, 1e9),
    "measured_sinr_db": (-400, 400),  # anything lower is read as the lowest
    "channel": (-1e12, 1e12),  # real and imaginary parts
    "channel_error": (0, 1e24),
    "meter": (0, 1e30),
    "beams": (-1e12, 1e12),
    "network_power_w": (0, 1e30),
    "solve_s": (0, 1e12),
}
MODE_KEYS = ("power_w", "wake_time_s", "wake_energy_j")
METER_KEYS = (
    "cut_links",
    "energy_j",
    "offered_user_s",
    "admitted_user_s",
    "served_user_s",
    "served_bits",
    "late_commands",
    "time_compression",
)
