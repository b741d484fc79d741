"""A study's folder. Each finished run is a file of its own, so an interruption loses only those under way."""

import json
import re
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from controller.revision import REVISION
from greenran.output.files import write_json
from greenran.report.summary import SUMMARY_VERSION
from greenran.studies.earlier import with_earlier_names
from greenran.studies.plan import Run, Study
from protocol.errors import InputError

VERSION = 1  # of the folder's layout and its tables' columns

TABLE, RUNS_TABLE, SAVINGS_TABLE, PLOTS = "table.csv", "runs.csv", "savings.csv", "plots"
_STUDY, _RUNS = "study.json", "runs"
_FORMAT = "greenran-study"


class Store:
    """The folder of one study, which may be resumed or extended but not mixed with another."""

    def __init__(self, folder: Path, study: Study) -> None:
        self.folder, self._study = folder, study

    def check(self, overwrite: bool) -> None:
        """Raise InputError if using the folder would lose anything that was not asked to go."""
        nearest = next(path for path in (self.folder, *self.folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is not a folder")
        stored = _read_json(self.folder / _STUDY)
        if stored.get("format") != _FORMAT:
            for name in (_STUDY, TABLE, RUNS_TABLE, SAVINGS_TABLE, PLOTS, _RUNS):
                if (self.folder / name).exists() and not overwrite:
                    raise InputError(
                        f"{self.folder / name} exists and is not part of a study; "
                        "choose another --out, or pass --overwrite"
                    )
            return
        _check_version(self.folder / _STUDY, stored, VERSION)
        others = {path.stem for path in self._run_files()} - {run.name for run in self._study.runs}
        if others and not overwrite:
            raise InputError(
                f"{self.folder} holds runs that this study lacks ({len(others)}): the keys, files, "
                "methods, seeds or greenran's version differ. Choose another --out, or pass --overwrite"
            )

    def made_earlier(self) -> Study | None:
        """This study under its stored names, if another greenran began it here. It can only be read."""
        study, stored = self._study, _read_json(self.folder / _STUDY)
        if stored.get("format") != _FORMAT or _maker().items() <= stored.items():
            return None
        _check_version(self.folder / _STUDY, stored, VERSION)
        files = self._run_files()
        one_each = {path.stem.partition("-")[0]: path for path in files}
        study = with_earlier_names(study, {digest: _read_json(path) for digest, path in one_each.items()})
        found, wanted = {path.stem for path in files}, {run.name for run in study.runs}
        asked = json.loads(json.dumps(self._request()))
        same_keys = all(stored.get(key) == asked.get(key) for key in ("scenario", "set", "drops"))
        finished, begun = found == wanted, found < wanted and asked.items() <= stored.items()
        return study if found and same_keys and (finished or begun) else None

    def clear(self) -> None:
        """Remove the runs and tables. Anything else in the folder stays."""
        for path in (
            *self._run_files(),
            *(self.folder / name for name in (TABLE, RUNS_TABLE, SAVINGS_TABLE)),
        ):
            path.unlink(missing_ok=True)

    def load(self, run: Run) -> dict[str, Any] | None:
        """A finished run's summary. One that a power cut left damaged counts as not done."""
        summary = _read_json(self._path(run))
        metrics = summary.get("metrics")
        if "version" in summary:
            _check_version(self._path(run), summary, SUMMARY_VERSION)
        whole = isinstance(metrics, dict) and all(type(value) in (int, float) for value in metrics.values())
        return summary if whole and metrics else None

    def save(self, run: Run, summary: Mapping[str, Any]) -> None:
        write_json(self._path(run), summary)

    def describe(self, failures: Mapping[str, str]) -> None:
        """Write study.json: what was asked for, and the error of each failed run by its name."""
        study = self._study
        failed = [
            {"run": study.describe(run), "error": failures[run.name]}
            for run in study.runs
            if run.name in failures
        ]
        header = {"format": _FORMAT, "version": VERSION, **_maker()}
        if labels := {each.tag: each.label for each in study.methods if each.label != each.tag}:
            header["labels"] = labels
        write_json(self.folder / _STUDY, {**header, **self._request(), "failed": failed})

    def _request(self) -> dict[str, Any]:
        study = self._study
        return {
            "scenario": study.scenario,
            "set": study.fixed,
            "vary": study.varied,
            "methods": [method.tag for method in study.methods],
            "seeds": list(study.seeds),
        } | ({"drops": True} if study.drops else {})

    def _path(self, run: Run) -> Path:
        return self.folder / _RUNS / f"{run.name}.json"

    def _run_files(self) -> list[Path]:
        found = (self.folder / _RUNS).glob("*.json")
        return [path for path in found if re.fullmatch(r"[0-9a-f]{16}-\d+", path.stem)]


def _maker() -> dict[str, Any]:
    return {"greenran": version("greenran"), "revision": REVISION}


def _check_version(path: Path, stored: dict[str, Any], newest: int) -> None:
    found = stored.get("version")
    if type(found) is not int or found > newest:
        raise InputError(
            f"{path} has version {found!r:.20}, and this greenran reads up to {newest}: upgrade greenran"
        )


def _read_json(path: Path) -> dict[str, Any]:
    try:
        value = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}
