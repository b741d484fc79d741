"""Traffic whose slots are easily misread: with no date, past 24:00, shorter than a second, or untimed."""

import re
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from protocol.errors import InputError
from simulator.files import workbook
from simulator.files.traffic import read_traffic
from simulator.scenario import load_scenario

LOADS = np.arange(3 * 96).reshape(3, 96) * 7 % 31


@pytest.fixture
def saved(tmp_path):
    def saved(*lines):
        (tmp_path / "load.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "load.csv"

    return saved


def two_runs(heading, first="1", second="2", start=0):
    rows = (
        f"{key},1,{(start + at) % 24:02}:00,{LOADS[0, at]}" for key in (first, second) for at in range(24)
    )
    return f"{heading},Cell ID,time,load", *rows


def test_two_sites_with_one_cell_id_are_summed(saved):
    path = saved(*two_runs("Base station ID"))
    assert read_traffic(path).load.tolist() == (2 * LOADS[0, :24]).tolist()
    assert [read_traffic(path, cell=cell).cells for cell in ("1/", "/1")] == [("1/1",), ("1/1", "2/1")]
    with pytest.raises(InputError, match="both a site and a cell"):
        read_traffic(path, cell=1)


@pytest.mark.parametrize("start", [0, 6])
def test_a_column_that_changes_where_the_clock_comes_round_is_asked_about(saved, start):
    path = saved(*two_runs("Mast", "North", "South", start))
    with pytest.raises(InputError, match=r"set cell_column to 'Mast\+Cell ID'"):
        read_traffic(path)
    assert read_traffic(path, cell_column="Mast+Cell ID").load.tolist() == (2 * LOADS[0, :24]).tolist()


@pytest.mark.parametrize("lines", [two_runs("Day"), two_runs("When", "Mon", "Tue")])
def test_a_column_of_days_is_not(saved, lines):
    assert read_traffic(saved(*lines)).time_s.tolist() == list(range(0, 48 * 3600, 3600))


SHEETS = {
    "1.5 s": ([datetime(2023, 3, 1) + timedelta(seconds=1.5 * at) for at in range(9)], "hh:mm:ss.000", 1.5),
    "250 ms": ([time(1, 0, at // 4, at % 4 * 250_000) for at in range(9)], "hh:mm:ss.000", 0.25),
    "a hair off": ([round(at / 96, 5) for at in range(9)], "hh:mm", 900),
    "to 24:00": ([at / 24 for at in range(1, 25)], "hh:mm", 3600),
    "a clock over two days": ([at / 24 for at in range(48)], "hh:mm", 3600),
    "durations": ([at / 24 for at in range(120)], "[h]:mm", 3600),
}


@pytest.mark.parametrize(("case", "mac"), [*((case, False) for case in SHEETS), ("to 24:00", True)])
def test_a_workbooks_times_keep_their_steps(tmp_path, saved, case, mac):
    times, shown, slot_s = SHEETS[case]
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904 if mac else book.epoch
    book.active.append(["time", "load"])
    for at, value in enumerate(times):
        book.active.append([value, at % 5])
        book.active.cell(at + 2, 1).number_format = shown
    book.save(tmp_path / "load.xlsx")
    (text,) = workbook.sheets(tmp_path / "load.xlsx").values()
    series = read_traffic(saved(text))
    assert series.time_s.tolist() == [slot_s * at for at in range(len(times))]


@pytest.mark.parametrize(
    ("spell", "slot_s", "options"),
    [
        (lambda at: f"{at}:00", 3600, {}),
        (lambda at: f'"{timedelta(hours=at)}"', 3600, {}),
        (lambda at: f"{at // 24} days {at % 24:02}:00:00", 3600, {}),
        (lambda at: f"{45000 + 1.5 * at / 86400:.10f}", 1.5, {"time_unit": "d"}),
    ],
)
def test_text_times_do_too(saved, spell, slot_s, options):
    series = read_traffic(saved("time,load", *(f"{spell(at)},{at % 5}" for at in range(60))), **options)
    assert (series.time_s.tolist(), series.notes) == ([slot_s * at for at in range(60)], [])


def test_times_that_may_be_minutes_and_seconds_get_a_note(saved):
    path = saved("time,load", *(f"{at // 2}:{at % 2 * 30:02},{at % 5}" for at in range(120)))
    assert "read as hours:minutes" in read_traffic(path).notes[0]


def lines_of(rows, separator=","):
    return [separator.join(map(str, row)) for row in rows]


UNTIMED = {
    "an id and its slots": (lines_of(([70 + at, *row] for at, row in enumerate(LOADS)), " "), {}),
    "slots alone": (lines_of(LOADS), {}),
    "names": (lines_of([name, *row] for name, row in zip("abc", LOADS, strict=True)), {}),
    "numbered slots": (lines_of([["id", *range(96)], *([at, *row] for at, row in enumerate(LOADS))]), {}),
    "a column a cell": (lines_of(LOADS.T), {"load_column": "*"}),
    "a row a cell and slot": (["cell,load", *lines_of((at, x) for at in range(3) for x in LOADS[at])], {}),
    "one column": (["load", *map(str, LOADS.sum(axis=0))], {}),
}


@pytest.mark.parametrize("layout", UNTIMED)
def test_a_table_without_times_is_read_with_its_slot_length(saved, layout):
    lines, options = UNTIMED[layout]
    with pytest.raises(InputError, match="set slot_s"):
        read_traffic(saved(*lines))
    series = read_traffic(saved(*lines), slot_s=900, **options)
    assert series.load.tolist() == LOADS.sum(axis=0).tolist()
    assert series.time_s.tolist() == list(range(0, 86400, 900))


def test_without_times_no_slot_is_dropped_and_no_id_is_summed(saved):
    assert read_traffic(saved("1", "#DIV/0!", "3", "2"), slot_s=60).time_s.tolist() == [0, 120, 180]
    assert read_traffic(saved("load,note", "1,", "3,a"), slot_s=60).load.tolist() == [1, 3]
    for heading in (["load"], []):
        assert read_traffic(saved(*heading, "NA", "3", "2"), slot_s=60).load.tolist() == [3, 3, 2]
    short = lines_of([70 + at, *row[:-1]] for at, row in enumerate(LOADS))
    assert read_traffic(saved(*short), slot_s=900).cells == ("70", "71", "72")
    with pytest.raises(InputError, match="line 2 holds no load"):
        read_traffic(saved("1", "", "3"), slot_s=60)
    with pytest.raises(InputError, match="set cell_column"):
        read_traffic(saved(*lines_of(LOADS[:, :50])), slot_s=900)


def test_each_advice_for_a_few_minutes_of_load_plays_all_of_it(saved):
    path = saved("time_s,load", *(f"{at},{at % 5}" for at in range(300)))
    keys = {"traffic.file.path": str(path), "traffic.start_hour": 0}
    with pytest.raises(
        InputError, match=r"holds 300 s.*traffic.day_s = 86400.*duration_s up to 300"
    ) as refusal:
        load_scenario("day", keys)
    spread_s = int(re.findall(r"day_s = (\d+)", str(refusal.value))[1])
    for advice in ({"traffic.day_s": 86400, "duration_s": 300}, {"traffic.day_s": spread_s}):
        scenario = load_scenario("day", keys | advice)
        assert scenario.duration_s * scenario.time_compression == pytest.approx(300)


def test_a_gap_that_all_cells_share_counts_once(saved):
    rows = (f"{hour}:00,c{cell},{hour % 5}" for hour in range(24) for cell in range(30) if hour != 9)
    warnings = load_scenario("day", {"traffic.file.path": str(saved("time,cell,load", *rows))}).warnings
    assert warnings[-1].endswith("straight lines: 1.")
