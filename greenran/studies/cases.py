"""A study's distinct results: a method that ignores a varied setting is one case for all its values."""

from collections import defaultdict
from typing import Any, NamedTuple

from greenran.studies.methods import Method
from greenran.studies.plan import Point, Study, spell


class Case(NamedTuple):
    point: Point  # the first at which it stands
    method: Method
    values: dict[str, Any]  # of the varied keys that make a difference to it


def is_setting(key: str) -> bool:
    """Whether a key tunes the controller. Any other changes the network or its traffic."""
    return key.startswith("controller.")


def cases_of(study: Study, paired: bool = False) -> list[Case]:
    """If `paired`, a key also counts where it makes a difference to the baseline."""
    work = {(run.point, run.method.label): run.work for run in study.runs if run.seed == study.seeds[0]}
    points: dict[tuple[Any, ...], list[Point]] = defaultdict(list)
    for (point, label), own in work.items():
        points[label, own, paired and work[point, study.baseline]].append(point)
    methods = {method.label: method for method in study.methods}
    by_spelling = [{spell(value): value for value in values} for values in study.varied.values()]
    cases = []
    for (label, *_), alike in points.items():
        values = {
            key: by_spelling[at][alike[0][at]]
            for at, key in enumerate(study.varied)
            if not is_setting(key) or len({point[at] for point in alike}) == 1
        }
        cases.append(Case(alike[0], methods[label], values))
    return cases
