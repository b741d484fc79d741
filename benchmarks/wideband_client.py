"""A bare client plays Sionna's wideband channels against `greenran serve`, each command applied 5 ms late.

python -m benchmarks.wideband_client [DATA] [--set KEY=VALUE]

It knows greenran only by its protocol, and judges every command with its own arithmetic.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import msgpack
import numpy as np
import zmq

INTERVAL_S, TARGET_DB, NOISE_W, CAP_DB = 0.005, 4.0, 6.3e-13, 30.0
RRHS, ANTENNAS, GROUP = 12, 2, np.arange(10) // 2
RRH = {"antennas": ANTENNAS, "max_power_w": 1.0, "efficiency": 0.25, "static_power_w": 5.6}
BLOCKS_A_SUBBAND = 4
ROUND_TRIPS = 40  # through the short recording; the margins settle in the first half


def wire_array(values):
    return {"shape": values.shape, "dtype": values.dtype.name, "data": values.tobytes()}


def sound(blocks, subband_of):
    """A report's keys for a channel (blocks, K, N): each subband's mean, and the variation around it."""
    channel = np.array([blocks[subband_of == subband].mean(axis=0) for subband in np.unique(subband_of)])
    if len(channel) == len(blocks):
        return {"channel": wire_array(channel)}
    variance = (abs(blocks - channel[subband_of]) ** 2).reshape(len(blocks), -1, RRHS, ANTENNAS)
    return {"channel": wire_array(channel), "channel_error": wire_array(variance.mean(axis=(0, 3)))}


def judge(command, blocks, subband_of):
    """Each admitted user's effective SINR in dB over all the blocks, and the network power."""
    beams = np.frombuffer(command["beams"]["data"], "<c16").reshape(command["beams"]["shape"])
    beams = beams[subband_of] * np.repeat(command["power_on"], ANTENNAS)
    users = command["admitted"]
    received_w = abs(blocks[:, users] @ beams.transpose(0, 2, 1)) ** 2
    own = GROUP[users][:, None] == command["groups"]
    sinr = (received_w * own).sum(axis=2) / ((received_w * ~own).sum(axis=2) + NOISE_W)
    effective = np.expm1(np.log1p(np.minimum(sinr, 10 ** (CAP_DB / 10))).mean(axis=0))
    radiated_w = (abs(beams) ** 2).sum() / len(blocks)
    power_w = radiated_w / RRH["efficiency"] + RRH["static_power_w"] * sum(command["power_on"])
    with np.errstate(divide="ignore"):
        return dict(zip(users, (10 * np.log10(effective)).tolist(), strict=True)), power_w


def play(socket, name, channels, subband_of):
    """A row for each command: users admitted, users below target, watts, RRHs on, and seconds taken."""
    power_on, measured_db, rows = [True] * RRHS, {}, []
    for seq in range(len(channels) - 1):
        users = [
            {
                "id": k,
                "group": group,
                "sinr_db": TARGET_DB,
                "noise_w": NOISE_W,
                "measured_sinr_db": measured_db.get(k),
            }
            for k, group in enumerate(GROUP.tolist())
        ]
        report = {"v": 1, "type": "report", "network_id": name, "seq": seq, "time_s": seq * INTERVAL_S}
        report["rrhs"] = [RRH | {"state": "active" if on else "asleep"} for on in power_on]
        report |= {"users": users, "apply_delay_s": INTERVAL_S, **sound(channels[seq], subband_of)}
        socket.send(msgpack.packb(report))
        command = msgpack.unpackb(socket.recv())
        if command["type"] == "error":
            sys.exit(f"{name}, report {seq}: {command['message']}")
        power_on = command["power_on"]
        measured_db, power_w = judge(command, channels[seq + 1], subband_of)
        missed = sum(sinr_db < TARGET_DB - 1e-4 for sinr_db in measured_db.values())
        rows.append((len(measured_db), missed, power_w, sum(power_on), command["solve_s"]))
    return np.array(rows)


def show(title, rows, most_outage, least_admitted=None, most_power_w=None):
    """Print the figures beside their targets, and return whether all are met."""
    admitted, missed, power_w, rrhs_on, _ = rows.mean(axis=0)
    print(f"{title}: {rrhs_on:.2f} RRHs on, median decision {1e3 * np.median(rows[:, 4]):.2f} ms")
    all_met = True
    for name, value, side, target in (
        ("outage, %", 100 * missed / admitted if admitted else 100, "most", most_outage),
        ("users admitted", admitted, "least", least_admitted),
        ("network power, W", power_w, "most", most_power_w),
    ):
        met = target is None or (value <= target if side == "most" else value >= target)
        verdict = "" if target is None else f" (target: at {side} {target:g}): {'met' if met else 'MISSED'}"
        print(f"  {name}: {value:.4g}{verdict}", flush=True)
        all_met &= met
    return all_met


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    data = os.environ.get("GREENRAN_DATA", Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("data", nargs="?", type=Path, default=data, help="the folder of outside data")
    parser.add_argument("--set", action="append", default=[], help="a controller setting")
    options = parser.parse_args()
    if not (options.data / "wideband").is_dir():
        parser.error(f"{options.data} has no wideband folder; name the outside data, or set GREENRAN_DATA")
    walk, blocks = (
        np.load(options.data / "wideband" / f"umi_{name}.npz")["h"].astype(complex)
        for name in ("walk", "blocks")
    )
    back_and_forth = [*blocks, *blocks[-2:0:-1]] * ROUND_TRIPS

    serve = [sys.executable, "-m", "greenran", "serve", "--bind", "tcp://127.0.0.1:*", "--exit-with-stdin"]
    serve += [f"--set={setting}" for setting in options.set]
    with (
        subprocess.Popen(serve, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server,
        zmq.Context() as context,
        context.socket(zmq.REQ) as socket,
    ):
        if not (ready := server.stdout.readline()):
            sys.exit("the server did not start")
        socket.linger, socket.rcvtimeo = 0, 120_000
        socket.connect(ready.split()[1])
        rows = play(socket, "walk", walk, np.arange(walk.shape[1]))
        met = show("umi_walk, 13 subbands", rows, most_outage=2.5, least_admitted=9.8, most_power_w=18.5)
        rows = play(socket, "blocks", back_and_forth, np.arange(blocks.shape[1]) // BLOCKS_A_SUBBAND)
        met &= show("umi_blocks, 13 beams on 51 blocks, once settled", rows[len(rows) // 2 :], most_outage=5)
    return not met


if __name__ == "__main__":
    sys.exit(main())
