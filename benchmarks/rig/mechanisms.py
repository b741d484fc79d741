"""The loop's mechanisms: the edit that switches each one off, and a case in which it matters."""

from typing import NamedTuple

import numpy as np

from benchmarks.rig.networks import NETWORKS

_BUSY = {"duration_s": 4.0, "traffic.start_hour": 17.0}
_OFTEN = {"mobility.speed_kmh": 6.0, "fronthaul.delay_s": 0.004, "timing.report_interval_s": 0.001}
_FAR = {"fronthaul.delay_s": 0.0045, "timing.report_interval_s": 0.001}
_HALF = [*np.geomspace(150, 25, 8), *[0.0] * 8], [7.0] * 8 + [1.5] * 8, []

# Each is a function of `either`, and its arguments but the seeds.
CASES: dict[str, tuple] = {name: ("service", *network) for name, network in NETWORKS.items()} | {
    "strict": ("service", "day", {"duration_s": 10.0, "traffic.start_hour": 15.0, "service_target": 0.999}),
    "10 km/h": ("service", "day", _BUSY | {"mobility.speed_kmh": 10.0}),
    "120 km/h": ("service", "day-ofdm", _BUSY | {"duration_s": 2.5, "mobility.speed_kmh": 120.0}),
    "seldom sounded": ("service", "day", _BUSY | {"sounding.period_s": 0.02}),
    "arbitrary phases": ("service", "day", _BUSY | {"sounding.random_phase": True}),
    "slow links": ("service", "day", _BUSY | _OFTEN | {"duration_s": 2.0}),
    "slower links": ("service", "day", _BUSY | _FAR | {"duration_s": 1.5}),
    "weak packets": ("still_user", [16.0] * 8, [0.2] * 8, [12, 32, 108, 143]),
    "half a band": ("still_user", *_HALF),
}


class Mechanism(NamedTuple):
    case: str
    file: str  # in controller/loop
    on: str  # its text, which stands there once
    off: str


def _constant(case: str, file: str, name: str, value: object) -> Mechanism:
    return Mechanism(case, file, f"\n{name} = ", f"\n{name} = {value}  # ")


_LOOKAHEAD, _SAMPLES, _PLANS = "planning/lookahead.py", "planning/samples.py", "planning/plans.py"
MECHANISMS = {
    "prediction": Mechanism("busy", "control.py", "settings.prediction", "False"),
    "learnt taps": _constant("seldom sounded", "forecast/taps.py", "_JITTER", 0.0),
    "turning phases": _constant("arbitrary phases", "forecast/phase.py", "JUMPY", 9.0),
    "leaving true phases": _constant("slow links", "forecast/phase.py", "JUMPY", -1.0),
    "averaging close samples": _constant("slower links", "forecast/samples.py", "_CLOSE", 0.0),
    "noise feedback": Mechanism("slow links", "forecast/calibration.py", "step * excess", "0.0"),
    "speed feedback": Mechanism("walkers-and-cars", "forecast/forecaster.py", "subbands > 1", "False"),
    "fading while on air": _constant("walkers-and-cars", "forecast/advance.py", "_SWING", 0.0),
    "dropping wild samples": Mechanism(
        "weak packets", "forecast/calibration.py", "below(allowed,", "below(1e99,"
    ),
    "margin from the error": Mechanism("short-sessions", "margin.py", "deviations * spread", "0.0"),
    "levelling it off": _constant("seldom sounded", "margin.py", "_SATURATION", 0.0),
    "emphasis on small errors": _constant("noisy-pilots", "margin.py", "_EMPHASIS, _SMALL_ERROR", (0.0, 1.0)),
    "offsets": _constant("10 km/h", "margin.py", "_STEP_DB", 0.0),
    "newcomers' offsets": Mechanism(
        "short-sessions", "margin.py", "rows < 0, self._usual_db", "rows < 0, 0.0"
    ),
    "service from statistics": _constant("120 km/h", "margin.py", "_STATISTICAL_FROM", 1e9),
    "sooner where hemmed in": Mechanism("half a band", "margin.py", "whole, hemmed", "whole, 0.0"),
    "less of it if flat": _constant("seldom sounded", "margin.py", "_FLAT_NOISE", 0.0),
    "reserve for cars": _constant("walkers-and-cars", "tuning.py", "FADING_RESERVE_DB", 0.0),
    "more misses when full": _constant("120 km/h", "margin.py", "_MOST_MISSES", 0.0),
    "headroom": _constant("seldom sounded", "tuning.py", "HEADROOM_SHARE", 0.0),
    "thin margins": _constant("seldom sounded", "tuning.py", "THINNING", 0.0),
    "retries": _constant("120 km/h", "tuning.py", "RETRIES", 0),
    "reweighting": _constant("one-antenna", "tuning.py", "SMOOTHING", 1e9),
    "measured samples": Mechanism("high-rates", _SAMPLES, "& afresh", "& False"),
    "visitors": Mechanism("category-2-light", "planning/traffic.py", "if expected else 0", "* 0"),
    "a growing load": _constant("category-2-deep", "tuning.py", "DOUBLING_S", 1e9),
    "earlier users": _constant("slow-wakes", "tuning.py", "USUAL_SAMPLES", 1e-9),
    "watching first": Mechanism("category-2-deep", _LOOKAHEAD, "else wanted | on", "else wanted"),
    "reserve at first": _constant("seldom sounded", "tuning.py", "SETTLING_S", 1e-9),
    "reserve for the price": _constant("strict", "tuning.py", "RESERVE_DB", 0.0),
    "price feedback": _constant("neighbours", "tuning.py", "RESPONSE_S", 1e9),
    "all on at its ceiling": Mechanism(
        "neighbours", "planning/planner.py", "avoidable and price", "False and price"
    ),
    "early plans": Mechanism("short-sessions", _PLANS, "if plan is None:", "if True:"),
    "waiting for the forecast": Mechanism("seldom sounded", _PLANS, "and learning", "and False"),
}
