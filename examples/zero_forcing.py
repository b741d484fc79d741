"""A whole controller as practitioners would build it: regularised zero-forcing, with sleep by load.

From this folder, in Python: greenran.simulate("day", controller=ZeroForcing())
"""

import math
from dataclasses import dataclass, field

import numpy as np


@dataclass
class ZeroForcing:
    """Report in, command out, for a flat channel or subbands. The defaults are tuned on `day`."""

    users_per_rrh: float = 0.75
    min_active_rrhs: int = 4
    margin_db: float = 12.0  # for the channel's error and its age; transmit power costs little
    error: float = 0.01  # the share of a channel's power that is taken to be wrong when its beams go on air
    ahead: float = 0.8  # the reports by which the channel is extrapolated
    last: dict = field(default_factory=dict, repr=False)  # each user's channel in the report before
    load = wanted = active = 0  # for each RRH: its smoothed share of the users' gain, and its state

    def __call__(self, report):
        rrhs, users = report["rrhs"], report["users"]
        antennas, limit_w, state = (
            np.array([r[k] for r in rrhs]) for k in ("antennas", "max_power_w", "state")
        )
        group, sinr_db, noise_w = (np.array([u[k] for u in users]) for k in ("group", "sinr_db", "noise_w"))
        owns = np.eye(len(rrhs)).repeat(antennas, axis=0)  # (N, L)
        h = np.array(report["channel"], ndmin=3) / np.sqrt(noise_w)[:, None]  # (F, K, N), against unit noise

        # Extrapolate the links that were sounded twice in a row.
        before, self.last = self.last, {user["id"]: h[:, k].copy() for k, user in enumerate(users)}
        fresh, self.active = owns @ (self.active & (state == "active")), state == "active"
        for k, (name, row) in enumerate(self.last.items()):
            h[:, k] += self.ahead * fresh * (row - before.get(name, row))

        # Keep the most loaded RRHs on. A sleeper needs 1.5 times the load of the RRH that it would replace.
        # That one stays on until the sleeper is awake.
        gain = (abs(h) ** 2).mean(0) @ owns
        self.load += 0.01 * ((gain / (gain.sum(1, keepdims=True) + 1e-30)).sum(0) - self.load)
        score = np.where(state == "failed", -1, self.load * (1 + 0.5 * self.wanted))
        count = max(self.min_active_rrhs, math.ceil(len(users) / self.users_per_rrh))
        self.wanted = (np.argsort(np.argsort(-score)) < count) & (state != "failed")
        power_on = self.wanted | (self.active & (self.wanted & ~self.active).any())
        live = power_on & self.active

        # Aim at each target and its margin, within the power limits. Drop the weakest until the rest fit.
        served = np.flatnonzero(gain @ live > 0)
        while len(served):
            rows, groups = h[:, served] * (owns @ live), np.unique(group[served])
            member, adjoint = group[served, None] == groups, rows.conj().swapaxes(1, 2)
            # Robust MMSE: each antenna is loaded with the noise, and with the error that it would spread.
            loading = len(served) / limit_w[live].sum() + self.error * (abs(rows) ** 2).mean(0).sum(0)
            precoder = np.linalg.solve(adjoint @ rows + np.diag(loading), adjoint)  # (F, N, K)
            amplitude = 10 ** ((sinr_db[served] + self.margin_db) / 20)
            beams = precoder * (amplitude / np.einsum("fkn,fnk->fk", rows, precoder).real)[:, None] @ member
            beams /= math.sqrt(max(1, ((abs(beams) ** 2).sum(2).mean(0) @ owns / limit_w).max()))
            received = abs(rows @ beams) ** 2
            sinr = (received * member).sum(2) / ((received * ~member).sum(2) + 1)
            if (np.expm1(np.log1p(sinr).mean(0)) >= 10 ** (sinr_db[served] / 10)).all():
                break
            served = np.delete(served, (abs(precoder) ** 2).sum((0, 1)).argmax())
        else:  # nobody fits
            groups, beams = np.zeros(0, int), np.zeros((len(h), len(owns), 0))
        return {
            "power_on": power_on,
            "admitted": [users[k]["id"] for k in served],
            "groups": groups,
            "beams": beams.swapaxes(1, 2) if report["channel"].ndim == 3 else beams[0].T,
        }
