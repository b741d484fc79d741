"""A report of 200,000 steps stays under 10 MB, and takes no more memory than one a tenth as long.

    python -m benchmarks.report_size [--steps N]

The trace is synthetic and compresses badly: 12 two-antenna RRHs and 10 users, with every state, position and
measurement drawn at random. The full-length one takes about 1.2 GB of temporary disk.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from protocol.codec import encode
from protocol.messages import Command, Report, ReportedRrhs, ReportedUsers
from protocol.trace import TraceWriter

RRHS, USERS, ANTENNAS, GROUPS = 12, 10, 24, 5
MAX_PAGE_BYTES = 10_000_000
MAX_MEMORY_RATIO = 1.2


def write_trace(path: Path, steps: int) -> None:
    random = np.random.default_rng(0)
    each_rrh, each_user = np.ones(RRHS), np.ones(USERS)
    rrhs = ReportedRrhs(
        antennas=np.full(RRHS, 2),
        max_power_w=each_rrh,
        efficiency=0.25 * each_rrh,
        static_power_w=5.6 * each_rrh,
        state=np.zeros(RRHS, np.int64),
        wake_time_s=0.05 * each_rrh,
        wake_energy_j=0 * each_rrh,
        csi_age_s=0 * each_rrh,
        position_m=random.uniform(0, 300, (RRHS, 2)),
    )
    users = ReportedUsers(list(range(USERS)), np.arange(USERS) // 2, *[each_user] * 4)
    channel = random.normal(size=(USERS, ANTENNAS)) + 0j
    energy_j = 0.0
    with TraceWriter(path, {"method": "auto"}, realtime=False) as trace:
        for seq in range(steps):
            users.position_m = random.uniform(0, 300, (USERS, 2))
            users.measured_sinr_db = random.normal(3, 2, USERS)
            energy_j += random.uniform(0.3, 0.6)
            stamp = ("benchmark", seq, seq * 0.005)
            report = Report(*stamp, rrhs, users, channel, form="complex64", meter={"energy_j": energy_j})
            on = random.random(RRHS) < 0.5
            admitted = np.flatnonzero(random.random(USERS) < 0.9).tolist()
            beams = random.normal(0, 0.1, (GROUPS, ANTENNAS)) * on.repeat(2) + 0j
            latency_s = random.lognormal(-7, 0.7)
            command = Command(
                *stamp, on, admitted, list(range(GROUPS)), beams, 50, "ok", latency_s, "complex64"
            )
            trace.append(encode(report), encode(command))


def measure(steps: int) -> tuple[int, int]:
    """The page's size and the command's peak memory, in bytes."""
    with tempfile.TemporaryDirectory() as folder:
        trace, page = Path(folder, "trace.msgpack"), Path(folder, "report.html")
        write_trace(trace, steps)
        began = time.perf_counter()
        command = [sys.executable, "-P", "-m", "greenran", "report", str(trace), "--out", str(page)]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit("greenran report failed")
        page_bytes, peak_bytes = (
            page.stat().st_size,
            usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
        )
        print(
            f"{steps:>9,} steps: trace {trace.stat().st_size / 1e6:,.0f} MB, page {page_bytes / 1e6:.2f} MB, "
            f"peak memory {peak_bytes / 1e6:.0f} MB, {time.perf_counter() - began:.1f} s"
        )
    return page_bytes, peak_bytes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--steps", type=int, default=200_000)
    steps = parser.parse_args().steps
    _, short_peak = measure(steps // 10)
    page_bytes, long_peak = measure(steps)
    print(f"page size: {page_bytes / 1e6:.2f} MB (target: under {MAX_PAGE_BYTES / 1e6:.0f} MB)")
    print(f"memory for 10× the steps: {long_peak / short_peak:.2f}× (target: at most {MAX_MEMORY_RATIO}×)")
    return int(page_bytes >= MAX_PAGE_BYTES or long_peak > MAX_MEMORY_RATIO * short_peak)


if __name__ == "__main__":
    sys.exit(main())
