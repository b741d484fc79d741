"""Hands a trace's records to new control loops, as the server handed them to the recorded ones."""

from dataclasses import replace

import numpy as np

from controller.interrupts import stop_if_interrupted
from controller.loop.networks import Networks
from controller.server.failure import describe_failure
from controller.settings import Settings
from greenran.replay.playback import Playback
from protocol.limits import MAX_NETWORKS
from protocol.messages import Command, Refusal, Report
from protocol.trace import Record


class Replayer:
    """One controller's way through a trace.

    The measured SINRs of a `foreign` trace, which another revision made, are withheld. They tell of other
    beams, so nothing that this controller did would change them, and its feedback would wind up.
    """

    def __init__(self, settings: Settings, foreign: bool = False) -> None:
        self.networks, self._foreign = Networks(settings), foreign
        self._playbacks: dict[str, Playback] = {}

    def decide(self, record: Record) -> tuple[Report, Command | Refusal]:
        """Return the report as this controller gets it, and its answer."""
        stop_if_interrupted()
        if record.fresh:
            self.networks.forget(record.report.network_id)
        playback = self._playback_for(record)
        report = playback.obey(record.report)
        if self._foreign:
            unmeasured = replace(report.users, measured_sinr_db=np.full(len(report.users.id), np.nan))
            report = replace(report, users=unmeasured)
        answer: Command | Refusal
        try:
            answer = self.networks.step(report)
        except (Exception, SystemExit) as error:  # as in the server
            answer = describe_failure(report, error)
        playback.apply(report, record.answer, answer)
        return report, answer

    def _playback_for(self, record: Record) -> Playback:
        network_id, playbacks = record.report.network_id, self._playbacks
        playback = playbacks.pop(network_id, None)
        if record.fresh or playback is None or not playback.continues(record.report):
            playback = Playback(record.report)
        playbacks[network_id] = playback
        if len(playbacks) > MAX_NETWORKS:
            del playbacks[next(iter(playbacks))]
        return playback
