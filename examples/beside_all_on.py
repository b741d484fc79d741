"""Runs a simulator against `greenran serve`, then against all-on, and prints what the simulator measured.

    python examples/beside_all_on.py --at-most outage=0.025 -- examples/ns3/build/cloud-ran

The simulator gets --connect=ENDPOINT and --seed=N, and ends with a line of name=value that includes energy_j.
The exit code is 1 if a mean over the seeds misses a bound, or if the simulator fails under either method.
"""

import argparse
import subprocess
import sys
from statistics import fmean


def measure(simulator, method, seeds):
    """Yield each seed's figures, by name."""
    serve = [sys.executable, "-m", "greenran", "serve", "--bind", "tcp://127.0.0.1:*", "--method", method]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*serve, "--exit-with-stdin"], **pipes) as server:
        if not (ready := server.stdout.readline()):
            sys.exit("the server did not start")
        for seed in seeds:
            done = subprocess.run([*simulator, f"--connect={ready.split()[1]}", f"--seed={seed}"], **pipes)
            if done.returncode:
                sys.exit(f"the simulator failed on seed {seed}, under {method}")
            yield dict(map(name_and_value, done.stdout.splitlines()[-1].split()))


def name_and_value(text):
    name, value = text.split("=")
    return name, float(value)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("simulator", nargs="+", help="its command line")
    parser.add_argument("--method", default="auto", help="a method, or a policy as module:name")
    parser.add_argument("--seeds", type=int, default=3, help="run seeds 1 to this")
    for flag in ("--at-most", "--at-least"):
        parser.add_argument(flag, action="append", default=[], type=name_and_value, metavar="NAME=VALUE")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be 1 or more")

    seeds = range(1, options.seeds + 1)
    runs, all_on_runs = (
        list(measure(options.simulator, method, seeds)) for method in (options.method, "all-on")
    )
    ours, all_on = (
        {name: fmean(run[name] for run in side) for name in side[0]} for side in (runs, all_on_runs)
    )
    print(f"\n{'mean of seeds':<16}{options.method:>12}{'all-on':>12}   each seed")
    for name in ours:
        each = " ".join(f"{run[name]:.4g}" for run in runs)
        print(f"{name:<16}{ours[name]:>12.4g}{all_on[name]:>12.4g}   {each}")

    if unknown := [name for name, _ in options.at_most + options.at_least if name not in ours]:
        parser.error(f"the simulator prints no {unknown[0]}, only {', '.join(ours)}")
    short = [f"{name} is above {bound:g}" for name, bound in options.at_most if not ours[name] <= bound]
    short += [f"{name} is below {bound:g}" for name, bound in options.at_least if not ours[name] >= bound]
    saved = 1 - ours["energy_j"] / all_on["energy_j"]
    saving = f"{abs(saved):.1%} {'less' if saved >= 0 else 'more'} energy than all-on"
    print(f"\n{saving}, " + (f"but {' and '.join(short)}." if short else "at the service shown."))
    return bool(short)


if __name__ == "__main__":
    sys.exit(main())
