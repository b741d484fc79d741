"""Shows a result as a table with notes, in a terminal or a notebook."""

from collections.abc import Sequence
from html import escape

from greenran.output.columns import aligned


class Shown:
    """The first of `rows` is the heading, and the first `labels` columns are text."""

    def __init__(self, rows: Sequence[Sequence[str]], labels: int, notes: list[str]) -> None:
        self._rows, self._labels, self.notes = rows, labels, notes

    def __repr__(self) -> str:
        return "\n".join([aligned(self._rows, left=range(self._labels)), *self.notes])

    def _repr_html_(self) -> str:
        rows = (
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for row, tag in zip(self._rows, ["th"] + ["td"] * len(self._rows), strict=False)
        )
        return f"<table>{''.join(rows)}</table>" + "".join(f"<p>{escape(note)}</p>" for note in self.notes)
