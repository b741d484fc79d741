"""Reads a choice of snapshots, subbands or users."""

import numpy as np

from protocol.errors import InputError
from protocol.messages import Ints

Pick = str | int | list[int] | None


def pick(name: str, choice: Pick, count: int) -> Ints:
    """The indices that `choice` names: all of them, or indices and Python slices with commas between."""
    if choice is None:
        return np.arange(count)
    text = str(choice).strip().strip("[]")
    chosen: list[int] = []
    for part in text.split(","):
        try:
            ends = [int(end) if end.strip() else None for end in part.split(":")]
            found = range(count)[slice(*ends)] if len(ends) > 1 else [range(count)[int(part)]]
        except IndexError:
            found = []
        except (ValueError, TypeError):
            raise InputError(
                f"{name} takes an index or START:STOP:STEP, or several with commas; not {text!r:.60}"
            ) from None
        if not found:
            raise InputError(f"{name} {part!r:.60} picks none; the file's run from 0 to {count - 1}")
        chosen += found
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{name} {text!r:.60} picks one twice")
    return np.array(chosen)
