"""Small traces whose totals can be worked out by hand.

Three one-antenna RRHs with static powers of 4, 6 and 10 W and efficiency 0.5. User k hears only RRH k, at
gain 1 over noise 0.1 W, and wants 10 dB: a beam of 1 W meets that exactly and draws 2 W.
"""

import json

import numpy as np

from protocol.codec import pack
from protocol.trace import TraceWriter

STATIC_W = (4.0, 6.0, 10.0)


def exchange(
    seq,
    *,
    network="north",
    time_s=None,
    on=(0,),
    admitted=(0,),
    users=2,
    beam=1.0,
    measured=None,
    meter=None,
    positions=False,
    rrh_keys=({}, {}, {}),
    solve_s=0.001,
    status="ok",
    error=None,
):
    """One report and its answer, as wire maps. Reports are half a second apart."""
    stamp = {"v": 1, "network_id": network, "seq": seq, "time_s": seq / 2 if time_s is None else time_s}
    rrhs = [
        {"antennas": 1, "max_power_w": 4, "efficiency": 0.5, "static_power_w": static_w} | keys
        for static_w, keys in zip(STATIC_W, rrh_keys, strict=False)
    ]
    people = [{"id": f"u{k}", "group": k, "sinr_db": 10, "noise_w": 0.1} for k in range(users)]
    for k, sinr_db in (measured or {}).items():
        people[k]["measured_sinr_db"] = sinr_db
    if positions:
        for index, rrh in enumerate(rrhs):
            rrh["position_m"] = [100 * index, 50 * (index % 2)]
        for k, user in enumerate(people):
            user["position_m"] = [100 * k + seq % 50, 20]
    report = stamp | {"type": "report", "rrhs": rrhs, "users": people}
    report["channel"] = {"re": np.eye(users, len(rrhs)).tolist()}
    if meter:
        report["meter"] = meter
    if error:
        return report, {"v": 1, "type": "error", "message": error}
    return report, stamp | {
        "type": "command",
        "power_on": [index in on for index in range(len(rrhs))],
        "admitted": [f"u{k}" for k in admitted],
        "groups": list(admitted),
        "beams": {"re": (beam * np.eye(len(rrhs))[list(admitted)]).tolist()},
        "network_power_w": sum(STATIC_W[index] for index in on) + 2 * beam**2 * len(admitted),
        "status": status,
        "solve_s": solve_s,
    }


def record(path, exchanges, method="auto", realtime=False):
    with TraceWriter(path, {"method": method}, realtime) as trace:
        for report, answer in exchanges:
            trace.append(pack(report), pack(answer))
    return path


def steady(reports=10, **keys):
    """RRH 0 serves one of two users: 6 W, where all-on would be estimated at 22 W."""
    return [exchange(seq, **keys) for seq in range(reports)]


def metered(reports=10, **keys):
    """The meter says 30 W, and of 2 users 1.6 admitted and 1.2 served, whatever the commands imply."""
    rates = {"energy_j": 30, "offered_user_s": 2, "admitted_user_s": 1.6, "served_user_s": 1.2}
    return [
        exchange(seq, meter={key: rate * seq / 2 for key, rate in rates.items()}, **keys)
        for seq in range(reports)
    ]


def rising(reports=20, **keys):
    """One RRH and one user admitted, and from half way two of each."""
    sets = [(0,) if seq < reports / 2 else (0, 1) for seq in range(reports)]
    return [exchange(seq, on=on, admitted=on, **keys) for seq, on in enumerate(sets)]


def wideband(reports=4, fronthaul_bps=2e6):
    """Two subbands of a 1 MHz band. Users 0 and 1 form group 5, which has subband 0; group 7 has subband 1.

    RRH 0 gives group 5 an SINR of 3 there, which makes the 0 dB asked for. Group 7 gets half of that.
    """
    exchanges = steady(reports, users=3, on=(0, 1), admitted=(0, 1, 2), positions=True)
    for report, command in exchanges:
        report |= {"bandwidth_hz": 1e6, "channel": {"re": [[[1, 0, 0], [1, 0, 0], [0, 1, 0]]] * 2}}
        for user, group in zip(report["users"], (5, 5, 7), strict=True):
            user |= {"group": group, "sinr_db": 0}
        report["rrhs"][0]["fronthaul_bps"] = fronthaul_bps
        beams = np.sqrt([[[0.3, 0, 0], [0, 0, 0]], [[0, 0, 0], [0, 0.15, 0]]])
        command |= {"groups": [5, 7], "beams": {"re": beams.tolist()}}
    return exchanges


def radios(**keys):
    """Each RRH has a floor of 1 W. RRH 0 serves user 0 from one of two antennas, for half of the time.

    RRH 1 is on and silent. RRH 2 is in light sleep, in deep sleep, waking, and silent, for 1 s each.
    """
    modes = [
        {"power_w": 4, "wake_time_s": 0.1, "wake_energy_j": 1},
        {"power_w": 0, "wake_time_s": 1, "wake_energy_j": 2},
    ]
    rrh = {"chain_power_w": 3, "sleep_power_w": 1}
    exchanges = []
    for seq, state in enumerate(["active", *["asleep"] * 4, "waking", "active", "active"]):
        last = rrh | {"sleep_modes": modes, "state": state, "sleep_mode": int(seq > 2)}
        on = (0, 1) if seq < 4 else (0, 1, 2)
        report, command = exchange(seq, on=on, users=1, rrh_keys=(rrh | {"antennas": 2}, rrh, last), **keys)
        report["channel"] = command["beams"] = {"re": [[1, 0, 0, 0]]}
        exchanges.append((report, command | {"sleep_mode": [0, 0, int(seq > 1)], "airtime": 0.5}))
    return exchanges


def summary(power_w, duration_s=5.0, **keys):
    metrics = {"energy_j": power_w * duration_s, "mean_power_w": power_w, "served_share": 0.7}
    return {"version": 1, "metrics": metrics} | keys


def write_summary(folder, power_w=30, all_on_w=40, duration_s=5.0, **keys):
    content = summary(power_w, duration_s, all_on=summary(all_on_w, duration_s), **keys)
    (folder / "summary.json").write_text(json.dumps(content))


def queued(reports=6):
    """User 0 has a queue and a beam, user 1 a queue and none, and user 2 an empty one.

    One file of 40 Mb/s and 100 ms finishes in the first step, and three of 80 Mb/s and 20 ms in the second.
    """
    exchanges = []
    for seq in range(reports):
        files = [(0, 0, 0), (1, 40e6, 0.1), (4, 280e6, 0.16)][min(seq, 2)]
        meter = dict(zip(("finished_files", "file_throughput_bps", "file_delay_s"), files, strict=True))
        meter |= {"served_bits": 1e6 * seq, "load_s": seq / 8, "energy_j": 5 * seq}
        report, command = exchange(seq, users=3, positions=True, meter=meter, measured={0: 9})
        for user, bits in zip(report["users"], (3e6, 1e6, 0), strict=True):
            del user["sinr_db"]
            user["queue_bits"] = bits
        exchanges.append((report | {"bandwidth_hz": 1e6}, command | {"expected_sinr_db": [10.0]}))
    return exchanges


def slow_wake(reports=400, at=205):
    """All three users are served, except that for three reports two are refused while RRHs 1 and 2 wake."""
    everyone, waking = (0, 1, 2), [{}, *[{"state": "waking", "wake_time_s": 1}] * 2]
    keys = {"users": 3, "on": everyone, "positions": True}
    return [
        exchange(seq, rrh_keys=waking, **keys)
        if at <= seq < at + 3
        else exchange(seq, admitted=everyone, **keys)
        for seq in range(reports)
    ]
