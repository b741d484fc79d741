"""A real `greenran serve` process on loopback."""

import json
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

ANY_PORT = "tcp://127.0.0.1:*"
PATIENCE_S = 120  # only a failure waits this long
GREENRAN = (sys.executable, "-P", "-m", "greenran")


class Server:
    """Starts the server and waits until it is ready. It ends with this context, or with this process."""

    def __init__(self, *arguments, **popen):
        if not {"--bind", "--subscribe"} & set(arguments):
            arguments = ("--bind", ANY_PORT, *arguments)
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*GREENRAN, "serve", "--exit-with-stdin", *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                **popen,
            )
        line = self.process.stdout.readline()
        if not line.startswith("ready "):
            text = self.log_text()
            self.__exit__()
            raise RuntimeError(f"the server did not start: {text}")
        self.endpoint = line.split()[1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.process:
            self.process.kill()
        self._folder.cleanup()

    def stop(self):
        """Send SIGTERM, and return the exit code."""
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def log_text(self):
        return self._log.read_text()

    def events(self, name):
        lines = [json.loads(line) for line in self.log_text().split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if line["event"] == name]

    def wait_for(self, name, count=1):
        """Wait until an event has been logged `count` times, and return those lines."""
        wait_until(lambda: len(self.events(name)) >= count, f"{count} of the event {name}")
        return self.events(name)

    def metrics(self):
        """Each sample's value, by its name followed by its label values."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(self.events("ready")[0]["metrics"], timeout=PATIENCE_S) as page:
            families = text_string_to_metric_families(page.read().decode())
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    def memory_mb(self):
        return psutil.Process(self.process.pid).memory_info().rss / 1e6


def wait_until(holds, what):
    until_s = time.monotonic() + PATIENCE_S
    while not holds():
        if time.monotonic() > until_s:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.01)


def has_ended(process):
    """Whether a psutil process is gone, or only waits for its exit code to be read."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def receive(socket):
    """The next message, or TimeoutError."""
    if not socket.poll(1000 * PATIENCE_S):
        raise TimeoutError("no message came")
    return socket.recv()
