"""One run at a steady load, without its start."""

from typing import Any

from greenran.processes.blas import one_blas_thread
from greenran.report.summary import SUMMARY_VERSION
from greenran.run.closed_loop import close_loop, own_step
from greenran.studies.algorithms import load
from greenran.studies.running import Task
from protocol.messages import Floats
from simulator.simulation import Simulation, Step


@one_blas_thread()
def measure(settle_s: float, duration_s: float, task: Task) -> dict[str, Any]:
    """A summary whose metrics are all amounts for each second, so that they can be weighed by time."""
    run, _, pickled = task
    assert run.settings is not None
    simulation, interval_s = Simulation(run.scenario, run.seed), run.scenario.timing.report_interval_s
    each_rrh_j = simulation.meter_each_rrh()
    first, count = round(settle_s / interval_s), round(duration_s / interval_s)
    marks: list[dict[str, float]] = []

    def observe(step: Step) -> None:
        if round(step.time_s / interval_s) - first in (0, count // 2, count):
            marks.append(_totals(step, simulation.metrics(), each_rrh_j()))

    step = own_step(run.settings, load(run.method, pickled).function)
    outcome = close_loop(simulation, step, run.settings, observe)
    start, middle, end = marks
    metrics = _rates(start, end)
    metrics["drift_w"] = _rates(middle, end)["power_w"] - _rates(start, middle)["power_w"]
    notes = [note for note in outcome.notes if note not in run.scenario.notes]
    return {"version": SUMMARY_VERSION, "seed": run.seed, "notes": notes, "metrics": metrics}


def _totals(step: Step, metrics: dict[str, float], each_rrh_j: Floats) -> dict[str, float]:
    """What has added up since the start, by the name of its rate."""
    time_s, queues = step.time_s, step.queue_totals
    target_users = metrics["mean_users"] - metrics.get("mean_bursty_users", 0.0)
    totals = {
        "time": time_s,
        "power_w": step.energy_j,
        "users": metrics["mean_users"] * time_s,
        "blocked_users": metrics["blocked_users"],
        "target_users": target_users * time_s,
        "served_users": metrics["served_share"] * target_users * time_s,
        **{f"rrh_{rrh}_w": energy_j for rrh, energy_j in enumerate(each_rrh_j.tolist())},
    }
    if queues is not None:
        totals |= {key: queues[key] for key in ("arrived_bits", "dropped_bits", "finished_files")}
        totals |= {"file_delay_s": queues["file_delay_s"], "load": queues["load_s"]}
        totals |= {"files": metrics["files"], "file_bps": metrics["files"] * metrics["upt_mean_bps"]}
    return totals


def _rates(before: dict[str, float], after: dict[str, float]) -> dict[str, float]:
    elapsed_s = after["time"] - before["time"]
    return {key: float(after[key] - before[key]) / elapsed_s for key in after if key != "time"}
