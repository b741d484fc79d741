"""A baseline for users who move too fast to forecast: it knows only their mean gains, and keeps every RRH on.

Each RRH sends each group's stream along a random direction, another on each subband. With g_kl the mean gain
of one of RRH l's antennas over user k's noise, and p_fml its power for group m on subband f, the user then
receives Σ_l g_kl p_fml of that stream. The powers are fitted so that each user's rate on those means reaches
its target with a margin. Groups come to take turns over the subbands.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

_MEMORY = 20  # reports: the mean gains are taken over so many, and the powers are fitted anew as often
_WATT_COST = 0.003  # against a squared nat of missing rate. More saves power, and eats into the margin.
_TOLERATED_NATS = 0.1  # a user whose rate is further short is refused
_ITERATIONS = 120  # of one fit
_LOG_WATTS = (-25.0, 3.0)


@dataclass
class PowerFit:
    """Least squares on the missing rates and the excess over the power limits, in the powers' logarithms."""

    gain: np.ndarray  # (K, L)
    member: np.ndarray  # (K, M), whether the user is in the group
    rate: np.ndarray  # (K,), wanted, in nats; 0 for a refused user
    limit_w: np.ndarray  # (L,)

    def levels(self, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each user's interference and noise, with its signal and without, each (F, K)."""
        received = self.gain @ power.swapaxes(1, 2)  # (F, K, M)
        return 1 + received.sum(2), 1 + (received * ~self.member).sum(2)

    def missing(self, total: np.ndarray, disturbance: np.ndarray) -> np.ndarray:
        return (self.rate - np.log(total / disturbance).mean(0)).clip(min=0)

    def cost(self, log_power: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective and its gradient."""
        power = np.exp(log_power).reshape(-1, self.member.shape[1], len(self.limit_w))
        total, disturbance = self.levels(power)
        missing, radiated = self.missing(total, disturbance), power.sum(1).mean(0)
        excess = np.log(radiated / self.limit_w).clip(min=0)
        by_stream = (missing / disturbance)[:, None] * ~self.member.T - (missing / total)[:, None]
        by_power = 2 * by_stream @ self.gain + 2 * excess / radiated + _WATT_COST
        value = np.sum(missing**2) + np.sum(excess**2) + _WATT_COST * radiated.sum()
        return value, (by_power * power).ravel() / len(power)

    def solve(self, power: np.ndarray) -> np.ndarray:
        """Improve these powers (F, M, L), refusing the user who misses most until the rest fit."""
        bounds, options = [_LOG_WATTS] * power.size, {"maxiter": _ITERATIONS}
        while True:
            found = minimize(self.cost, np.log(power).ravel(), jac=True, bounds=bounds, options=options)
            power = np.exp(found.x).reshape(power.shape)
            missing = self.missing(*self.levels(power))
            if missing.max() < _TOLERATED_NATS:
                return power * np.minimum(self.limit_w / power.sum(1).mean(0), 1)
            self.rate[missing.argmax()] = 0


@dataclass
class OpenLoop:
    """Report in, command out, for a channel with subbands."""

    margin_db: float = 5.0
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    means: dict = field(default_factory=dict)  # by user: the reports that it was in, and its mean gains (L,)
    command: dict = field(default_factory=dict)

    def __call__(self, report: dict) -> dict:
        antennas = np.array([rrh["antennas"] for rrh in report["rrhs"]])
        owns = np.eye(len(antennas)).repeat(antennas, axis=0)  # (N, L)
        before, self.means = self.means, {}
        gains = (abs(report["channel"]) ** 2).mean(0) @ owns / antennas
        for user, gain in zip(report["users"], gains, strict=True):
            seen, mean = before.get(user["id"], (0, 0.0))
            step = 1 / min(seen + 1, _MEMORY)
            self.means[user["id"]] = seen + 1, (1 - step) * mean + step * gain / user["noise_w"]
        if list(self.means) != list(before) or report["seq"] % _MEMORY == 0:
            self.command = {"power_on": [True] * len(antennas)} | self._beams(report, owns)
        return self.command

    def _beams(self, report: dict, owns: np.ndarray) -> dict:
        users, subbands = report["users"], len(report["channel"])
        if not users:
            return {"admitted": [], "groups": [], "beams": np.zeros((subbands, 0, len(owns)))}
        group, sinr_db = (np.array([user[key] for user in users]) for key in ("group", "sinr_db"))
        groups = np.unique(group)
        fit = PowerFit(
            gain=np.array([mean for _, mean in self.means.values()]),
            member=group[:, None] == groups,
            rate=np.log1p(10 ** (0.1 * (sinr_db + self.margin_db))),
            limit_w=np.array([rrh["max_power_w"] for rrh in report["rrhs"]]),
        )
        # The first powers are small and far from equal, or no group would prefer any subband.
        power = fit.solve(self.rng.lognormal(-5.0, 2.0, (subbands, len(groups), owns.shape[1])))
        direction = self.rng.standard_normal((subbands, len(groups), 2 * len(owns))).view(complex)
        beams = direction * (np.sqrt(power / (abs(direction) ** 2 @ owns)) @ owns.T)
        admitted = [user["id"] for user, rate in zip(users, fit.rate, strict=True) if rate]
        return {"admitted": admitted, "groups": groups, "beams": beams}
