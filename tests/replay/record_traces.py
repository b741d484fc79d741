"""Records the traces that the tests replay. Run it when decisions change on purpose:

python -m tests.replay.record_traces
"""

import itertools
from pathlib import Path

from benchmarks.rig.reports import churning_reports, sample_report
from benchmarks.rig.server import Server
from greenran.attach.client import Client

FOLDER = Path(__file__).with_name("traces")


def churn(client):
    """Two networks whose users come and go, and whose RRHs obey with a report's delay."""
    for name, rrhs in (("north", 3), ("south", 4)):
        power_on = [True] * rrhs
        for report in itertools.islice(churning_reports(name, rrhs, interval_s=0.05, seed=rrhs), 16):
            states = ("active" if on else "asleep" for on in power_on)
            report["rrhs"] = [
                rrh | {"state": state, "wake_time_s": 0.05}
                for rrh, state in zip(report["rrhs"], states, strict=True)
            ]
            power_on = client.step(report)["power_on"]


def overload(client):
    """Targets that rise until users are turned away, then a failed RRH."""
    for seq, target_db in enumerate((0, 6, 12, 18, 24, 6)):
        report = sample_report(seq, users=6) | {"time_s": 0.125 * seq}
        for user in report["users"]:
            user["sinr_db"] = target_db
        report["rrhs"][0]["state"] = "failed" if seq == 5 else "active"
        client.step(report)


def main():
    for run, method in ((churn, "auto"), (overload, "auto"), (overload, "reweighted")):
        trace = FOLDER / f"{run.__name__}-{method}.msgpack"
        with (
            Server("--method", method, "--record", trace, "--overwrite") as server,
            Client(server.endpoint) as client,
        ):
            run(client)
        print(trace)


if __name__ == "__main__":
    main()
