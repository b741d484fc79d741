"""Hands a trace's records to new control loops, as the server handed them to the recorded ones."""

from controller.loop.networks import Networks
from controller.server.failure import describe_failure
from controller.settings import Settings
from greenran.processes.interrupts import stop_if_interrupted
from greenran.replay.playback import Playback
from protocol.limits import MAX_NETWORKS
from protocol.messages import Command, Refusal, Report
from protocol.trace import Record


class Replayer:
    """One controller's way through a trace."""

    def __init__(self, settings: Settings) -> None:
        self.networks = Networks(settings)
        self._playbacks: dict[str, Playback] = {}

    def decide(self, record: Record) -> tuple[Report, Command | Refusal]:
        """Return the report as this controller gets it, and its answer."""
        stop_if_interrupted()
        if record.fresh:
            self.networks.forget(record.report.network_id)
        playback = self._playback_for(record)
        report = playback.obey(record.report)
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
