"""Stores decisions, with their beams and what they were decided under, for NumPy or MATLAB."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from controller.decision.model import Decision
from controller.settings import Settings
from greenran.output.files import check_outputs, replacing
from greenran.snapshots.options import Case
from protocol.errors import InputError
from simulator.files.channels import Picked

# Beams with a subband axis make it 2, so that a reader of version 1 never takes subbands for groups.
FLAT_VERSION, SUBBAND_VERSION = 1, 2


def check_result_path(path: Path, source: Path, overwrite: bool) -> None:
    """Raise InputError, before any work, unless the result can be written without losing anything."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"--out must end in .npz or .mat, not {path}")
    if path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"{path} holds the channels; choose another name for the result")
    check_outputs([path], [], overwrite)


def write_result(
    path: Path, case: Case, settings: Settings, picked: Picked, decisions: Sequence[Decision]
) -> None:
    """Write the arrays that docs/files.md lists. The first axis of a decision's is the snapshot."""
    arrays: dict[str, Any] = {
        "format": "greenran-decisions",
        "version": FLAT_VERSION if decisions[0].beams.ndim == 2 else SUBBAND_VERSION,
        **{name: getattr(settings, name) for name in ("method", "backend", "p", "seed")},
        "antennas": case.antennas,
        "group": case.group,
        **case.values,
        **({"bandwidth_hz": case.bandwidth_hz} if case.bandwidth_hz else {}),
        "snapshot": picked.snapshots,
        "subband": picked.subbands,
        "user": picked.users,
        "groups": np.unique(case.group),
        "lower_bound_w": np.array([decision.lower_bound_w for decision in decisions], float),
    }
    for name in ("power_on", "admitted", "beams", "transmit_power_w", "network_power_w", "optimal"):
        arrays[name] = np.array([getattr(decision, name) for decision in decisions])
    # `sinr_db` holds the targets.
    arrays["achieved_sinr_db"] = np.array([decision.sinr_db for decision in decisions])
    for name in ("radiated_w", "antenna_on", "refused_for"):
        arrays[name] = np.array([getattr(decision, name) for decision in decisions])
    rows = [
        {"snapshot": at} | row
        for at, one in zip(picked.snapshots, decisions, strict=True)
        for row in one.history
    ]
    arrays |= {f"history_{column}": np.array([row[column] for row in rows]) for column in rows[0]}
    with replacing(path) as draft, draft.open("wb") as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            cells = {name: arrays[name].astype(object) for name in ("refused_for", "history_step")}
            savemat(file, arrays | cells, do_compression=True, oned_as="column")
        else:
            np.savez_compressed(file, **arrays)
