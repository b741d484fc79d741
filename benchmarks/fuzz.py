"""Mutated messages against a real server, and mutated traces against replay.

python -m benchmarks.fuzz [--messages 80000] [--traces 20000] [--seed 0]
"""

import argparse
import faulthandler
import sys
import tempfile
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from random import Random

import zmq

from benchmarks.rig.mutations import ODD_VALUES, full_report, mutate, mutate_bytes
from benchmarks.rig.server import PATIENCE_S, Server, receive
from controller.loop.networks import Networks
from controller.revision import REVISION
from controller.server.responder import Responder
from controller.settings import Settings
from greenran.replay.check import replay_trace
from protocol.codec import decode_answer, decode_report
from protocol.errors import InputError
from protocol.messages import Refusal
from protocol.sockets import Sockets
from protocol.trace import TraceWriter
from protocol.validity import find_fault


def fuzz_messages(endpoint, count, seed):
    """Return the outcomes' counts, and a line for each failure. A hang or a dead server raises."""
    random, outcomes, failures = Random(seed), Counter(), []
    with Sockets() as sockets:
        socket = sockets.connect(zmq.DEALER, endpoint)
        socket.sndtimeo = 1000 * PATIENCE_S
        for index in range(count):
            data = mutate(random, full_report(random, index))
            socket.send(data)
            answer = decode_answer(receive(socket))
            if isinstance(answer, Refusal):
                outcomes["errors"] += 1
                fault = answer.message if answer.message.startswith("the decision failed") else None
            else:
                outcomes["commands"] += 1
                report = decode_report(data)
                answer.beams = answer.beams.reshape(report.beams_shape(len(answer.groups)))
                fault = find_fault(report, answer)
            if fault:
                failures.append(f"message {index}: {fault}")
    return outcomes, failures


def fuzz_traces(folder, count, seed, watch=lambda: None):
    """As `fuzz_messages`. Half the damage is to the file, and half is written in under a right checksum."""
    random, outcomes, failures = Random(seed), Counter(), []
    path, responder = Path(folder, "mutant.msgpack"), Responder(Networks(Settings()))
    exchanges = [(report := full_report(random, seq), responder.answer(report)) for seq in range(3)]
    for index in range(count):
        watch()
        settings, records = asdict(Settings()), [list(exchange) for exchange in exchanges]
        kind = random.random()
        if kind < 0.1:
            settings[random.choice(list(settings))] = random.choice(ODD_VALUES)
        elif kind < 0.5:
            record, side = random.choice(records), random.randrange(2)
            record[side] = mutate(random, record[side])
        realtime, revision = random.choice(((False, REVISION), (True, REVISION), (False, 1)))
        with TraceWriter(path, settings, realtime, overwrite=True, revision=revision) as trace:
            for record in records:
                trace.append(*record)
        if kind >= 0.5:
            path.write_bytes(mutate_bytes(random, path.read_bytes()))
        try:
            replay = replay_trace(path, {}, check=True)
        except InputError:
            outcomes["refused"] += 1
        except Exception as error:
            failures.append(f"trace {index}: {error!r}")
        else:
            outcomes["differ" if replay.failure else "cut" if replay.cut else "whole"] += 1
            if replay.replayed.errors or "replayed command is invalid" in (replay.failure or ""):
                failures.append(f"trace {index}: {replay.failure}")
    return outcomes, failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=80_000)
    parser.add_argument("--traces", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    # Mutated ids would fill the server's table of networks, and the reports after them go undecided.
    with Server("--idle-timeout", 2) as server:
        outcomes, failures = fuzz_messages(server.endpoint, options.messages, options.seed)
        failures += [f"the server warned: {line['message']}" for line in server.events("warning")]
    print(f"{options.messages} messages: {dict(outcomes)}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        outcomes, more = fuzz_traces(
            folder,
            options.traces,
            options.seed,
            lambda: faulthandler.dump_traceback_later(PATIENCE_S, exit=True),
        )
        faulthandler.cancel_dump_traceback_later()
    failures += more
    print(f"{options.traces} traces: {dict(outcomes)}", *failures[:20], sep="\n")
    print(f"crashes and unverified commands: {len(failures)} (target 0)")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
