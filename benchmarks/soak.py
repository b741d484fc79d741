"""Memory over a long run with users coming and going: in a recording server, then in replay of its trace.

python -m benchmarks.soak [--reports 200000]
"""

import argparse
import itertools
import sys
import tempfile
from pathlib import Path

import psutil

from benchmarks.rig.reports import churning_reports
from benchmarks.rig.server import Server
from greenran.attach.client import Client
from greenran.replay.check import replay_trace

TARGET_MB = 2  # growth after the first tenth: 11 bytes a report over the full run


def serve(trace, reports):
    """The server's memory in MB, every 100 reports."""
    samples = []
    with Server("--record", trace, "--metrics-port", 0) as server, Client(server.endpoint) as client:
        for report in itertools.islice(churning_reports(), reports):
            client.step(report)
            if report["seq"] % 100 == 99:
                samples.append(server.memory_mb())
    return samples


def replay(trace):
    """This process's memory in MB, every 100 reports, and the replay's result."""
    samples, process = [], psutil.Process()
    result = replay_trace(trace, {}, False, lambda _: samples.append(process.memory_info().rss / 1e6))
    return samples, result


def growth_mb(samples):
    settled = samples[len(samples) // 10 :]
    return max(settled) - settled[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reports", type=int, default=200_000)
    reports = parser.parse_args().reports
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.msgpack")
        served = serve(trace, reports)
        replayed, result = replay(trace)
    for name, samples in (("server", served), ("replay", replayed)):
        print(f"{name}: {samples[-1]:.0f} MB, grown by {growth_mb(samples):.2f} MB (target {TARGET_MB} MB)")
    print(f"identical commands in replay: {result.identical} of {reports} (target all)")
    return max(growth_mb(served), growth_mb(replayed)) > TARGET_MB or result.identical < reports


if __name__ == "__main__":
    sys.exit(main())
