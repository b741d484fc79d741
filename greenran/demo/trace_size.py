"""How large a scenario's trace will be."""

import numpy as np

from greenran.demo.folder import Output
from simulator.load import mean_users
from simulator.scenario import Scenario
from simulator.site import Site

_LARGE_TRACE_BYTES = 1e9


def expected_trace_bytes(scenario: Scenario) -> float:
    """A rough size, for a run with a beam for most users."""
    site = Site.of(scenario)
    # A user has a channel row and two thirds of a beam, an error for each RRH, and its own keys.
    numbers = 5 / 3 * scenario.channel.subbands * len(site.owner) + len(site.antennas) / 2
    user_bytes = numbers * np.dtype(scenario.form).itemsize + 120
    report_bytes = mean_users(scenario) * user_bytes + 220 * len(site.antennas) + 600
    return float(report_bytes * scenario.duration_s / scenario.timing.report_interval_s)


def size_warning(output: Output, scenario: Scenario) -> str | None:
    """A word of warning, if the trace will take gigabytes."""
    if not output.trace or (size := expected_trace_bytes(scenario)) < _LARGE_TRACE_BYTES:
        return None
    return f"The trace will take about {size / 1e9:,.1f} GB. To keep none, pass --no-trace."
