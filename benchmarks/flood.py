"""A subscriber offered far more reports than it can decide: its memory, and how fresh its answers stay.

python -m benchmarks.flood [--seconds 30]
"""

import argparse
import sys
import time
from statistics import quantiles

import msgpack
import zmq

from benchmarks.rig.reports import sample_report
from benchmarks.rig.server import ANY_PORT, Server
from benchmarks.soak import growth_mb
from greenran.attach.maps import encode_report
from protocol.sockets import Sockets, bound_endpoint

REPORTS_PER_S = 20_000
NETWORKS = 3
TARGET_MB = 10
TARGET_AGE_S = 0.1  # one period; a server that worked through its queue would soon be seconds behind


def flood(reports, answers, server, seconds):
    """Return the reports sent, each answer's (network, age in seconds), and memory samples in MB."""
    message = msgpack.unpackb(encode_report(sample_report(rrhs=12, users=10)))
    sent, ages, memory = 0, [], []
    started_s = time.monotonic()
    while (now_s := time.monotonic() - started_s) < seconds:
        for seq in range(sent, min(sent + 200, int(now_s * REPORTS_PER_S))):
            reports.send(
                msgpack.packb(message | {"network_id": str(seq % NETWORKS), "seq": seq, "time_s": now_s})
            )
            sent += 1
        while answers.poll(1):
            answer = msgpack.unpackb(answers.recv())
            ages.append((answer["network_id"], time.monotonic() - started_s - answer["time_s"]))
        if now_s > 0.1 * len(memory):
            memory.append(server.memory_mb())
    return sent, ages, memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    seconds = parser.parse_args().seconds
    with Sockets() as sockets:
        reports, answers = sockets.bind(zmq.PUB, ANY_PORT), sockets.bind(zmq.PULL, ANY_PORT)
        with Server("--subscribe", bound_endpoint(reports), "--push", bound_endpoint(answers)) as server:
            server.wait_for("connected", 2)
            sent, ages, memory = flood(reports, answers, server, seconds)
    percentiles = quantiles([age_s for _, age_s in ages], n=100)
    answered = len({network for network, _ in ages})
    print(f"{sent} reports in {seconds:g} s; {len(ages)} answers, to {answered} of {NETWORKS} networks")
    print(
        f"answers' age: median {1e3 * percentiles[49]:.1f} ms, 99% within {1e3 * percentiles[98]:.1f} ms "
        f"(target {1e3 * TARGET_AGE_S:.0f} ms)"
    )
    print(f"memory: {memory[-1]:.0f} MB, grown by {growth_mb(memory):.2f} MB (target {TARGET_MB} MB)")
    return percentiles[98] > TARGET_AGE_S or growth_mb(memory) > TARGET_MB or answered < NETWORKS


if __name__ == "__main__":
    sys.exit(main())
