"""Seeded damage to messages: to their bytes, to their structure, and to their numbers within range."""

import math

import msgpack
import numpy as np

from benchmarks.rig.reports import sample_report
from greenran.attach.maps import encode_report
from protocol.limits import RANGES

ODD_VALUES = (
    *(None, True, False, "", "x" * 200, "\x1b[2J\n", "asleep", "failed", "complex64", b"", b"\xff" * 16),
    *([], [[]], [1, 2], [[0.5]], {}, {"re": 1}, {1: 2}, msgpack.ExtType(5, b"?")),
    *(0, 1, -1, 2, 255, 256, 513, 2**31, 2**63 - 1, 2**64 - 1, -(2**63)),
    *(0.0, -0.0, 0.5, 2.0, 5e-324, 1e-300, 1e-30, 1e12, 1e308, 5000.0, math.nan, math.inf, -math.inf),
)


def full_report(random, seq):
    """A valid report's bytes, with a seeded choice of array form and optional keys."""
    report = sample_report(seq, users=random.choice((0, 1, 3, 4, 4)), seed=random.randrange(3))
    report["time_s"] = 0.04 * seq
    channel = report["channel"]
    if subbands := random.choice((0, 0, 0, 1, 3)):
        channel = np.array([np.roll(channel, subband, axis=1) for subband in range(subbands)])
    report["channel"] = random.choice(
        (channel, channel.astype(np.complex64), {"re": channel.real.tolist(), "im": channel.imag.tolist()})
    )
    if random.random() < 0.5:
        delay_s = random.choice((0.0, 0.003))
        report |= {"channel_error": np.full((len(report["users"]), 3), 1e-3), "apply_delay_s": delay_s}
        report["meter"] = {"energy_j": 1.5}
        for rrh in report["rrhs"]:
            rrh["state"] = random.choice(("active", "active", "active", "asleep", "waking", "failed"))
            rrh |= {"wake_time_s": random.choice((0, 0.05)), "wake_energy_j": 0.1, "csi_age_s": delay_s / 3}
            rrh |= {"sleep_power_w": 5.0, "position_m": [1.0, 2.0]}
        for user in report["users"]:
            user |= {"priority": 2.0, "measured_sinr_db": 3.5}
        for user in report["users"][1::2]:
            user["csi_age_s"] = delay_s
    if random.random() < 0.3:
        report["bandwidth_hz"] = 20e6
        report["rrhs"][0] |= {"fronthaul_bps": 40e6, "position_m": [1.0, 2.0, 10.0]}
        for user in report["users"][::2]:
            del user["sinr_db"]
            user |= {"rate_bps": 30e6, "max_sinr_db": 20.0}
    if random.random() < 0.3:
        _add_radio_keys(random, report["rrhs"])
    return encode_report(report)


def _add_radio_keys(random, rrhs):
    for rrh in rrhs:
        rrh |= {"chain_power_w": random.choice((0.0, 0.5, 3.0)), "may_sleep": random.random() < 0.8}
        if random.random() < 0.7:
            wake = {key: rrh.get(key, 0.0) for key in ("wake_time_s", "wake_energy_j")}
            light = {"power_w": 2.0} | {key: value / 10 for key, value in wake.items()}
            rrh |= {"sleep_modes": [light, {"power_w": 0.0} | wake], "sleep_mode": random.randrange(2)}


def mutate(random, data):
    """A message, damaged in one of three ways."""
    kind = random.random()
    if kind < 0.35:
        return mutate_bytes(random, data)
    message = msgpack.unpackb(data)
    for _ in range(random.randint(1, 2) if kind < 0.7 else random.randint(1, 8)):
        if places := list(_places(message)):
            (_break_structure if kind < 0.7 else _stretch_number)(random, places)
    return msgpack.packb(message)


def mutate_bytes(random, data):
    data = bytearray(data)
    for _ in range(random.randint(1, 3)):
        at, span = random.randrange(len(data) + 1), random.randint(1, 9)
        match random.randrange(6):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + span]
            case 2:
                data[at:at] = random.randbytes(span)
            case 3:
                data[at : at + span] = random.choice((b"\0", b"\xff", b"\xdd", b"\x91")) * span
            case _ if at < len(data):
                data[at] ^= 1 << random.randrange(8)
    return bytes(data)


def _places(node):
    """Every (container, key) under a node."""
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from _places(node[key])


def _break_structure(random, places):
    container, key = random.choice(places)
    match random.randrange(5):
        case 0:
            del container[key]
        case 1 if isinstance(container, list):
            container.append(_copied(container[key]))
        case _:
            container[key] = _copied(random.choice(ODD_VALUES))


def _copied(value):
    return msgpack.unpackb(msgpack.packb(value), strict_map_key=False)


def _stretch_number(random, places):
    """Move a number to an end of its range, or anywhere between: such reports reach the solver."""
    numbers = [(box, key) for box, key in places if key in RANGES and isinstance(box[key], int | float)]
    arrays = [box for box, key in places if key == "data" and box[key]]
    if arrays and random.random() < 0.2:
        array = random.choice(arrays)
        values = np.frombuffer(array["data"], array["dtype"]).reshape(array["shape"]).copy()
        part = random.choice((np.s_[:], np.s_[random.randrange(len(values))], np.s_[..., :2]))
        with np.errstate(all="ignore"):
            values[part] *= random.choice((0, 1e-320, 1e-160, 10 ** random.uniform(-30, 9)))
        if random.random() < 0.2:
            values[0] = values[-1]
        array["data"] = values.tobytes()
    elif numbers := [(box, key) for box, key in numbers if key not in ("antennas", "seq", "group")]:
        box, key = random.choice(numbers)
        low, high = RANGES[key]
        spread = random.uniform(low, high) if low < 0 else high * (max(low, 1e-12) / high) ** random.random()
        box[key] = random.choice((low, high, spread, spread))
