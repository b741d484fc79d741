"""How long a run will take, judged from its size alone."""

from simulator.load import mean_users
from simulator.scenario import Scenario
from simulator.schema.values import per_rrh

# A core's seconds for one report, fitted to the shipped scenarios: a fixed part, a part for each entry of the
# channel, and a part for each entry of a subband's square matrix of antennas.
_REPORT_S, _ENTRY_S, _SQUARE_S = 7e-4, 6e-7, 1e-7
# The share of the last two that is left under a quicker method, and where one RRH sends each stream.
_OF_METHOD, _OF_SINGLE = {"all-on": 0.5, "timers": 0.1}, 0.3
_LONG_S = 120.0


def report_cost_s(scenario: Scenario, method: str = "auto") -> float:
    """The processor time to simulate and decide one report. It may be off by a factor of three."""
    antennas = float(per_rrh(scenario.rrhs.antennas, scenario.rrhs.count).sum())
    columns = scenario.channel.subbands * antennas
    is_single = scenario.controller.get("cooperation") == "single"
    share = min(_OF_METHOD.get(method, 1.0), _OF_SINGLE if is_single else 1.0)
    return _REPORT_S + share * columns * (_ENTRY_S * mean_users(scenario) + _SQUARE_S * antennas)


def run_cost_s(scenario: Scenario, method: str = "auto") -> float:
    """Likewise, for a whole run."""
    return report_cost_s(scenario, method) * scenario.duration_s / scenario.timing.report_interval_s


def long_run_warning(cost_s: float, advice: str) -> str | None:
    """A word of warning, if the work will take minutes."""
    if cost_s < _LONG_S:
        return None
    unit, unit_s = next(
        each for each in (("days", 86400), ("hours", 3600), ("minutes", 60)) if cost_s >= 2 * each[1]
    )
    amount = float(f"{cost_s / unit_s:.2g}")
    return f"This will take a while: roughly {amount:,.0f} {unit} of one core's time. {advice}"
