"""What the network knows of the channel: estimates, their error, and their age."""

import numpy as np
from numpy.typing import NDArray

from protocol.messages import Bools, Complexes, Floats, Ints
from simulator.pilots import Pilots
from simulator.schema.scenario import Scenario
from simulator.site import Site
from simulator.streams import Stream


class Sounder:
    """Keeps the last estimate of each link.

    A pilot arrives with receiver noise and with an impairment that grows with the link's gain.
    The estimate is the linear one of least mean square error, so its error is uncorrelated with it.
    A subband of several tones is sounded as their mean, and their variation about it counts as error.
    RRHs that are not calibrated against each other each turn a sounding by a new phase, for all its users.

    An RRH that delivers its estimates has every user's latest pilot: a sleeper is taken to have listened for
    the period before its turn or its wake. Its age is then 0, and each link has exactly its user's age.
    Until it delivers again, its age is that of the newest of those pilots, and none is a period older.

    Attributes:
        estimate: (F, K, N). Each sounding replaces the array, so a report may keep it.
        error: Error variance per antenna at the time of sounding, (K, L).
        rrh_age_s: (L,).
        user_age_s: Time since each user's latest pilot, (K,); None where all are new.
    """

    def __init__(self, scenario: Scenario, site: Site, subband: Ints, seed: int) -> None:
        keys, count = scenario.sounding, len(site.antennas)
        self._exact, self._site, self._owner = keys.exact, site, site.owner
        self._single = scenario.form == "complex64"
        self._subband, self._tones = subband, np.bincount(subband)
        self._noise = scenario.noise_w / keys.pilot_power_w
        self._impairment = 10 ** (keys.relative_error_db / 10)
        self._sleeping_interval_s = keys.sleeping_interval_s - 1e-9
        self._rng = Stream.ESTIMATION.of(seed)
        self._rrh_phases = None if keys.calibrated else Stream.PILOT_PHASE.of(seed, member=1)
        self._gain: Floats | None = None  # for which the estimator was last worked out
        self._pilots = Pilots(scenario, seed)
        self._delivered_s, self._newest_s = np.zeros(count), np.zeros(count)
        self.estimate: Complexes = np.zeros((len(self._tones), 0, len(site.owner)), np.complex128)
        self.error: Floats = np.zeros((0, count))
        self.rrh_age_s: Floats = np.zeros(count)
        self.user_age_s: Floats | None = None

    def remove(self, row: int) -> None:
        if row < len(self.error):  # else the user left before its first report
            self.estimate = np.delete(self.estimate, row, axis=1)
            self.error = np.delete(self.error, row, axis=0)
            self._pilots.remove(row)

    def sound(
        self,
        now_s: float,
        sampled_s: float,
        channel: NDArray[np.complexfloating],
        gain: Floats,
        active: Bools,
        received: Bools,
    ) -> None:
        """Sound the true `channel` (tones, K, N) of the time `sampled_s`, whose newcomers are its last users.

        Only RRHs whose message is `received` count. An active one delivers everyone. Any other delivers
        the newcomers, and everyone only when its turn has come.
        """
        estimate, error = self._estimate(channel, gain)
        if self._rrh_phases is not None:
            estimate *= np.exp(2j * np.pi * self._rrh_phases.random(len(active)))[self._owner]
        self._pilots.send(now_s, sampled_s, estimate, error)
        fresh = received & (active | (now_s - self._delivered_s >= self._sleeping_interval_s))
        known, stale = len(self.error), ~fresh
        np.copyto(estimate[:, :known], self.estimate, where=stale[self._owner])
        np.copyto(error[:known], self.error, where=stale)
        if known < len(gain):
            # Nothing is known of a newcomer at an RRH whose message was lost: all its channel is error.
            estimate[:, known:, ~received[self._owner]] = 0
            error[known:, ~received] = gain[known:, ~received]
        if self._single:  # a controller in this process must see what one across a socket would
            estimate[:], error[:] = estimate.astype(np.complex64), error.astype(np.float32)
        self.estimate, self.error = estimate, error
        self._update_ages(now_s, fresh)

    def _update_ages(self, now_s: float, fresh: Bools) -> None:
        sent_s = self._pilots.sent_s.tolist()
        self._delivered_s[fresh], self._newest_s[fresh] = now_s, max(sent_s, default=now_s)
        self.rrh_age_s = np.where(fresh, 0.0, now_s - self._newest_s)
        self.user_age_s = now_s - self._pilots.sent_s if min(sent_s, default=now_s) < now_s else None

    def _estimate(self, channel: NDArray[np.complexfloating], gain: Floats) -> tuple[Complexes, Floats]:
        variation: Floats | float = 0.0
        if len(channel) > len(self._tones):
            channel, variation = self._subband_means(channel)
        if self._exact:
            return channel.astype(np.complex128, order="C"), np.zeros_like(gain) + variation
        if gain is not self._gain:
            variance = self._noise + self._impairment * gain
            trust = gain / (gain + variance)
            self._gain, self._fresh_error = gain, trust * variance
            self._trust = trust.take(self._owner, axis=1).repeat(2, axis=1)
            self._deviation = np.sqrt(variance / 2).take(self._owner, axis=1).repeat(2, axis=1)
        # Drawn for every link, fresh or not, so that the draws do not depend on who sleeps.
        parts = self._rng.standard_normal((len(channel), *self._deviation.shape))
        parts *= self._deviation
        parts += channel.view(channel.real.dtype)
        parts *= self._trust
        return parts.view(np.complex128), self._fresh_error + variation

    def _subband_means(self, channel: NDArray[np.complexfloating]) -> tuple[Complexes, Floats]:
        """Each subband's mean (F, K, N), and the variance of its tones about it per antenna (K, L)."""
        site, tones = self._site, self._tones
        mean = np.add.reduceat(channel, np.cumsum(tones) - tones, dtype=np.complex128)
        mean /= tones[:, None, None]
        variance = np.square(np.abs(channel - mean[self._subband])).mean(axis=0)
        return mean, np.add.reduceat(variance, site.first_antenna, axis=1) / site.antennas
