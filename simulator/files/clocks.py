"""Reads times that are only part of an instant: intervals, and times of day with no date."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from protocol.messages import Floats

DAY_S = 86400.0
_HAIR_S = 0.1  # what a fraction of a day loses when it is saved with six decimals, and a little more

_CLOCK = r"\d\d?(?:[:.h]\d\d){0,2}"
# A start and an end with a mark between that cannot be the sign of a UTC offset.
_PLAIN_INTERVAL = re.compile(r"[\[(]?(.*\d[:h]\d\d.*?)(?: +- +| *[~–—] *| +to +|/(?=\d{4}-)).*\d[:h]\d\d.*")
_HYPHENATED = re.compile(rf"((?:.*[ T])?({_CLOCK}))-({_CLOCK})")


def interval_starts(fields: Sequence[str]) -> Sequence[str]:
    """Return each interval's start if the column holds intervals such as 01:00-02:00, and else the column.

    That is also how 01:00 is written at an offset of -02:00. But an offset stays while the time moves on.
    """
    distinct = set(fields)
    for pattern in (_PLAIN_INTERVAL, _HYPHENATED):
        matches = {field: match for field in distinct if (match := pattern.fullmatch(field))}
        if len(matches) == len(distinct) and (pattern is _PLAIN_INTERVAL or _ends_follow(matches)):
            return [matches[field][1] for field in fields]
    return fields


def _ends_follow(matches: dict[str, re.Match[str]]) -> bool:
    """Whether what stands after the hyphen moves on with the start, as an interval's end does."""

    def minutes(clock: str) -> int:
        hour, minute, *_ = *map(int, re.findall(r"\d+", clock)), 0
        return (60 * hour + minute) % 1440

    spans = {(minutes(match[2]), minutes(match[3])) for match in matches.values()}
    starts, ends = map(set, zip(*spans, strict=True))
    lengths = {(end - start) % 1440 for start, end in spans}
    return len(starts) > 1 and (len(lengths) == 1 or len(ends) > max(2, len(starts) / 2))


def second_digits(time_s: Floats) -> int:
    """The decimals of a second to keep of times that were stored as fractions of a day.

    Such times are a hair off the second that was meant. Only short slots can be meant to fall between two.
    """
    distinct_s = np.unique(time_s)
    if len(distinct_s) < 2 or np.quantile(np.diff(distinct_s), 0.75, method="higher") >= 60:
        return 0
    return 3 if np.abs(distinct_s - distinct_s.round()).max() > _HAIR_S else 0


def over_midnight(clock_s: Floats, cells: Sequence[str]) -> Floats:
    """Return times of day as instants. Where a cell's rows run past midnight, the next day begins."""
    rows = defaultdict(list)
    for row, cell in enumerate(cells):
        rows[cell].append(row)
    series = [(at, _unwrapped(clock_s[at])) for at in rows.values()]
    if all(np.array_equal(times, clock_s[at]) for at, times in series):
        return clock_s
    longest = max((times for _, times in series), key=np.ptp)
    time_s = np.empty_like(clock_s)
    for at, times in series:  # another cell may begin on the other side of midnight
        shifts = (0.0, DAY_S, -DAY_S)
        inside = [((times + by >= longest.min()) & (times + by <= longest.max())).sum() for by in shifts]
        time_s[at] = times + shifts[int(np.argmax(inside))]
    return time_s


def _unwrapped(clock_s: Floats) -> Floats:
    """One cell's times, with a day added at each midnight. A jump of half a day or more is a midnight.

    The rows may run oldest first or newest first, and the reading that spans less wins. Rows in neither
    order are of one day.
    """
    steps = np.diff(clock_s, prepend=clock_s[0])
    if (steps >= 0).all():
        return clock_s
    readings = [
        clock_s + sign * DAY_S * np.cumsum(sign * steps < 0)
        for sign in (1, -1)
        if ((sign * steps >= 0) | (sign * steps <= -DAY_S / 2)).all()
    ]
    return min((times - DAY_S * (times.min() // DAY_S) for times in readings), key=np.ptp, default=clock_s)
