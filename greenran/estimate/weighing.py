"""Weighs the runs at each level into means over the year, with 95% intervals."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import stdtrit

from greenran.estimate.plan import Plan
from greenran.studies.estimates import Estimate
from protocol.messages import Floats

_NUDGE = 1e-6  # relative, for a derivative


class Samples:
    """The results of V levels by S seeds."""

    def __init__(self, plan: Plan, metrics: Mapping[str, Mapping[str, float]]) -> None:
        self._shape, self._weights = (len(plan.levels.users), plan.seeds), plan.levels.weights
        self._runs = {
            method.label: [metrics[run.name] for run in plan.study.runs if run.method is method]
            for method in plan.study.methods
        }
        # A short run has more users than its level, or fewer, by chance. That is most of the scatter.
        users = self.measured(plan.method, "users")
        self._surplus = users - plan.users[:, None]
        self._spread = users - users.mean()
        # A slope from a few runs that happen to have about as many users would be wild.
        telling = plan.seeds > 1 and np.square(self._spread).sum() > np.square(self._surplus).sum() / 2
        blocked = self.measured(plan.method, "blocked_users").any()
        self.corrected = bool(len(users) > 1 and telling and not blocked)

    def of(self, method: str, metric: str) -> Floats:
        """A metric (V, S), moved along its regression on the users to where each run would have its level."""
        values = self.measured(method, metric)
        if not self.corrected:
            return values
        return values - self._surplus * (self._spread * values).sum() / np.square(self._spread).sum()

    def mean(self, values: Floats, weights: Floats | None = None) -> Estimate:
        """The weighted mean, by default the year's. The interval is Welch and Satterthwaite's."""
        weights, seeds = self._weights if weights is None else weights, self._shape[1]
        mean = float(weights @ values.mean(axis=1))
        if seeds < 2:
            return Estimate(seeds, mean, None)
        parts = np.square(weights) * values.var(axis=1, ddof=1) / seeds
        if not (variance := parts.sum()):
            return Estimate(seeds, mean, 0.0)
        freedom = (seeds - 1) / np.square(parts / variance).sum()
        return Estimate(seeds, mean, float(stdtrit(freedom, 0.975) * np.sqrt(variance)))

    def function_of_means(self, function: Callable[..., float], *values: Floats) -> Estimate | None:
        """Such as a ratio of the year's means. The interval is its tangent's. None if it divides by 0."""
        means = [self.mean(each).mean for each in values]
        try:
            value, tangent = function(*means), np.zeros(self._shape)
            for at, each in enumerate(values):
                nudge = _NUDGE * (abs(means[at]) or 1)
                tangent += each * (function(*means[:at], means[at] + nudge, *means[at + 1 :]) - value) / nudge
        except ZeroDivisionError:
            return None
        return Estimate(self._shape[1], value, self.mean(tangent).half_width)

    def measured(self, method: str, metric: str) -> Floats:
        return np.reshape([run[metric] for run in self._runs[method]], self._shape)
