from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.errors import InputError
from simulator.files import table
from simulator.files.traffic import Gap, read_traffic
from tests.files import rewrite

TIMES = [datetime(2024, 2, 28, 22, tzinfo=UTC) + timedelta(hours=hours) for hours in range(4)]
LOADS = [0.5, 1234.25, 3.0, 0.125]
ROWS = [f"{time:%Y-%m-%d %H:%M},{load}" for time, load in zip(TIMES, LOADS, strict=True)]
BODY = "\n".join(ROWS) + "\n"
PLAIN = "time,load\n" + BODY


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "load.csv").write_text(text, encoding="utf-8")
        return read_traffic(tmp_path / "load.csv", **options)

    return read


def assert_is_the_sample(series):
    assert series.time_s.tolist() == [0, 3600, 7200, 10800]
    assert series.load.tolist() == LOADS
    assert (series.slot_s, series.gaps) == (3600, ())


LAYOUTS = {
    "plain": PLAIN,
    "no header": BODY,
    "no header, a title": "North site\nExported,2024-03-01\n" + BODY,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(" ", "T").replace(",", "   "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "".join(f'"{line}"\n' for line in PLAIN.split("\n"))
    .replace(",", '","')
    .replace(".", ","),
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "thousands": PLAIN.replace("1234.25", '"1,234.25"'),
    "german thousands": PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "french thousands": PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1\u202f234"),
    "percent and exponent": PLAIN.replace("0.5", "50%").replace("3.0", "3E+00"),
    "letter case and padding": " TIME , Load (Mbit/s)\u00a0\n" + BODY,
    "other names": "Zeit,Auslastung\n" + BODY,
    "title": "Load report,\nExported,2024-03-01\n,\n" + PLAIN,
    "a title with two dates": "From,2024-02-28,To,2024-02-29\n" + PLAIN,
    "a date and a period": "Date,Period,Load\n" + BODY.replace(" ", ","),
    "units": "time,load\n(UTC),[%]\n" + BODY,
    "comments": "# site 7, 2024, 5\n" + PLAIN + "# end\n",
    "savetxt header": "# time,load\n" + BODY,
    "empty rows": "\n" + PLAIN.replace("\n", "\n\n,\n"),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "footer": PLAIN + "Total,1237.875\nSource: operator\n",
    "a count of rows": PLAIN + "4 rows selected.\n",
    "a footer with a time": PLAIN + "Exported 2024-03-01 12:00\n",
    "header again": "\n".join(["time,load", *ROWS[:2], "time,load", *ROWS[2:]]),
    "newest first": "\n".join(["time,load", *reversed(ROWS)]),
    "a row twice": PLAIN + ROWS[1],
    "index column": "\n".join([",time,value", *(f"{at},{row}" for at, row in enumerate(ROWS))]),
    "date and time apart": "Date,Time,Load\n" + BODY.replace(" ", ","),
    "serial date and time apart": "Date,Time,Load\n"
    + BODY.replace("2024-02-28 ", "45350,").replace("2024-02-29 ", "45351,"),
    "a second header": "time,load\nid,KPI_1A\n" + BODY,
    "a header of counter numbers": "time,load,x\n,1526726659,1526726660\n" + BODY,
    "a vendor's names": "PERIOD_START_TIME,LNCEL name,PRB usage\n" + BODY.replace("00,", "00,A,"),
    "empty cell column": "time,load,cell\n" + BODY,
    "note over two lines": "time,load,note\n" + BODY.replace("3.0", '3.0,"rain,\nthen sun"'),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_read_alike(read, layout):
    assert_is_the_sample(read(LAYOUTS[layout]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y/%m/%d %H:%M:%S+01:00",
        "%Y-%m-%d %H:%M CET",
        "%d.%m.%Y %H.%M",
        "%d/%m/%Y %Hh%M",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %H:%M",
        "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%Y%m%d%H%M",
        "%Y%m%d%H",
        "%Y%m%d%H.0",
        "%Y%m%d %H:%M",
        "%Y-%m-%d %H:%M-05:00",
        "%H:%M",
        "%I %p",
        "%Y%m%dT%H%M%SZ",
    ],
)
def test_date_spellings_read_alike(read, spelling):
    rows = (f"{time:{spelling}};{load}\n" for time, load in zip(TIMES, LOADS, strict=True))
    assert_is_the_sample(read("time;load\n" + "".join(rows)))


@pytest.mark.parametrize(
    ("name", "first", "step", "options"),
    [
        ("time", 1709157600, 3600, {}),
        ("time", 1709157600_000, 3600_000, {}),
        ("time_s", 0, 3600, {}),
        ("Time (min)", 30, 60, {}),
        ("hour", 0, 1, {}),
        ("time_hour", 1709157600, 3600, {}),
        ("time_s", 1709157600_000, 3600_000, {}),
        ("time", 45350.916666667, 0.041666667, {"time_unit": "d"}),
    ],
)
def test_times_as_numbers(read, name, first, step, options):
    rows = (f"{first + at * step},{load}\n" for at, load in enumerate(LOADS))
    assert_is_the_sample(read(f"{name},load\n" + "".join(rows), **options))


@pytest.mark.parametrize(
    "spelling",
    [
        "{0:%Y-%m-%d};{0:%H:%M}-{1:%H:%M}",
        "{0:%Y-%m-%d};{0:%H:%M}-{0:%H}:59",
        "{0:%d.%m.%Y};{0:%H:%M:%S} ~ {1:%H:%M:%S}",
        "{0:%Y%m%d};{0.hour}-{1.hour}",
        "{0:%Y-%m-%d %H:%M} - {1:%Y-%m-%d %H:%M}",
        "{0:%Y-%m-%dT%H:%MZ}/{1:%Y-%m-%dT%H:%MZ}",
        "{0:%H:%M}-{1:%H:%M}",
    ],
)
def test_an_interval_is_read_by_its_start(read, spelling):
    times = (spelling.format(time, time + timedelta(hours=1)) for time in TIMES)
    header = "Date;Time;Load\n" if ";" in spelling else "Time;Load\n"
    assert_is_the_sample(
        read(header + "".join(f"{t};{load}\n" for t, load in zip(times, LOADS, strict=True)))
    )


@pytest.mark.parametrize("clock", ["{}", "{:02}:00"])
def test_times_of_day_run_on_past_midnight(read, clock):
    def rows(hours, cell):
        return "".join(f"{clock.format(hour % 24)},{cell},{hour}\n" for hour in hours)

    for hours in (range(22, 26), range(25, 21, -1)):
        series = read("hour,cell,load\n" + rows(hours, "A"))
        assert (series.load.tolist(), series.gaps, series.notes) == ([22, 23, 24, 25], (), [])
    late = read("hour,cell,load\n" + rows(range(22, 26), "A") + rows(range(24, 26), "B"))
    assert late.load.tolist() == [46, 47, 48, 50]
    assert read("hour,cell,load\n" + rows([3, 1, 2, 0], "A")).load.tolist() == [0, 1, 2, 3]
    two_days = read("hour,cell,load\n" + rows(range(48), "A"))
    assert two_days.load.tolist() == list(range(48)) and "midnight" in two_days.notes[0]


@pytest.mark.parametrize(
    "mark", ["NIL", "/0", "#DIV/0!", "#VALUE!", "N/A", "n.a.", "<NA>", "(null)", "---", "?"]
)
def test_vendors_marks_for_a_missing_value(read, mark):
    series = read(PLAIN.replace("3.0", mark))
    assert (series.load.tolist(), series.gaps) == ([0.5, 1234.25, 0.125], (Gap(7200, 10800, ""),))


@pytest.mark.parametrize(
    ("names", "options", "share"),
    [
        ("cell_A,cell_B", {}, 3),
        ("4159,4160", {}, 3),
        ("cell_A,cell_B", {"cell": "cell_b"}, 2),
        ("north,south", {"load_column": "north+south"}, 3),
        ("Marina 1,Junction 2", {"load_column": "*"}, 3),
        ("north,south", {"load_column": "S*"}, 2),
    ],
)
def test_a_column_for_each_cell(read, names, options, share):
    rows = (f"{row},{2 * load},{3 * load}\n" for row, load in zip(ROWS, LOADS, strict=True))
    series = read(f"time,{names},Total\n" + "".join(rows), **options)
    assert series.load.tolist() == [share * load for load in LOADS]


def test_times_across_the_top(read):
    pivot = "Sum of load\nRow Labels,30-May,31-May,1-Jun,Grand Total\nS0,1,2,3,6\nS1,10,,30,40\n"
    series = read(pivot + "Grand Total,11,2,33,46\n")
    assert (series.load.tolist(), series.slot_s, series.cells) == ([11, 22, 33], 86400, ("S0", "S1"))
    assert read("1-Jun,2-Jun,site,note\n(GB),(GB)\n1,2,A,\n3,4,B,new\n").load.tolist() == [4, 6]
    assert read(pivot, cell="S0").load.tolist() == [1, 2, 3]
    for heading in ("{}", "h{:02}", "{:02}:00"):
        rows = [
            ["Date", *map(heading.format, range(24))],
            ["2024-03-14", *range(24)],
            ["2024-03-15", *range(24, 48)],
        ]
        series = read("\n".join(",".join(map(str, row)) for row in rows))
        assert (series.load.tolist(), series.slot_s) == (list(range(48)), 3600)


def test_a_workbook_reads_as_its_text_does(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "kpi.xlsx"
    book.active.append(["Exported by the operator"])
    for name in ("Hourly", "Doubled"):
        sheet = book.create_sheet(name)
        for row in (["Load report"], [], ["Date", "Time", "Load"]):
            sheet.append(row)
        for time, load in zip(TIMES, LOADS, strict=True):
            sheet.append([time.date(), time.time(), load * (1 + (name == "Doubled"))])
        book.save(path)
        assert_is_the_sample(read_traffic(path, sheet="hourly" if name == "Doubled" else None))
    with pytest.raises(InputError, match="set sheet to one of 'Hourly', 'Doubled'"):
        read_traffic(path)
    sheet["C5"] = "lots"
    book.save(path)
    with pytest.raises(InputError, match="line 5: 'lots'"):
        read_traffic(path, sheet=3)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_traffic(path)


@pytest.mark.parametrize(
    ("text", "options", "doubt"),
    [
        ("time,load\n1709157600,1\n1709161200,2\n", {"time_unit": "h"}, "slots last 150 days"),
        ("time_ms,load\n0,1\n1,2\n", {}, "only 0.001 s"),
        (PLAIN.replace("2024-02-29 01", "2042-02-28 01"), {}, "Over half"),
        (PLAIN.replace("02-29 00", "02-28 00"), {}, "turn back at line 4"),
        (PLAIN.replace("1234.25", "4294967295"), {}, "reaches 4.29497e+09 at hour 1"),
        ("hour,load\n" + "".join(f"{at},{at * at}\n" for at in range(24)), {}, "running total"),
    ],
)
def test_an_absurd_reading_is_never_silent(read, text, options, doubt):
    assert doubt in " ".join(read(text, **options).notes)


def test_a_guessed_code_page_is_a_note(tmp_path):
    (tmp_path / "load.csv").write_bytes(("Zeit,Größe\n" + BODY).encode("cp1252"))
    assert "Windows-1252" in read_traffic(tmp_path / "load.csv").notes[0]


def test_offsets_carry_a_series_over_the_change_of_clocks(read):
    text = "time,load\n2023-10-29 02:00+02:00,1\n2023-10-29 02:00+01:00,2\n2023-10-29 03:00 GMT+1,3\n"
    assert read(text).time_s.tolist() == [0, 3600, 7200]
    assert read("time,load\n2023-03-12 01:00-05:00,1\n2023-03-12 03:00-04:00,2\n").slot_s == 3600


def test_an_order_of_day_and_month_is_chosen_only_aloud(read):
    text = "time,load\n1/2/2023 23:00,1\n1/3/2023 0:00,2\n"
    assert read(text, date_order="dmy").time_s[1] == 27 * 86400 + 3600
    assert "read as" not in str(read(text, date_order="mdy").notes)
    assert read(text).time_s[1] == 3600
    assert "read as mdy" in read(text).notes[0]


def test_an_ambiguous_mark_follows_the_option_or_the_other_columns(read):
    text = "hour;load\n0;1.250\n1;2.500\n"
    assert read(text, decimal=",").load.tolist() == [1250, 2500]
    assert read(text, decimal=".").load.tolist() == [1.25, 2.5]
    assert read("hour;load;x\n0;1.250;0,5\n1;2.500;1\n").load.tolist() == [1250, 2500]


CELLS = "hour,BS,cell,load\n0,A,c0,1\n1,A,c0,2\n2,A,c0,3\n3,A,c0,4\n0,B,c0,10\n1,B,c0,n/a\n3,b,c0,40\n"


def test_a_gap_is_reported_and_is_no_dip_in_the_sum(read):
    series = read(CELLS)
    assert series.load.tolist() == [11, 22, 33, 44]
    assert series.gaps == (Gap(3600, 10800, "B/c0"),)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%b %d %Y %H:%M"])
@pytest.mark.parametrize(
    ("hours", "empty", "first", "last"),
    [
        (24, [0], (0, 101), (23, 123)),
        (24, [22, 23], (0, 100), (23, 121)),
        (24, range(3, 21), (0, 100), (23, 123)),
        (25, [0], (0, 101), (23, 124)),
        (60, range(30, 60), (0, 100), (29, 129)),
    ],
)
def test_empty_loads_neither_shift_the_day_nor_shorten_it(read, spelling, hours, empty, first, last):
    rows = (
        f"{TIMES[0] + timedelta(hours=hour):{spelling}},{'' if hour in empty else 100 + hour}\n"
        for hour in range(hours)
    )
    series = read("time,load\n" + "".join(rows))
    assert [(series.time_s[at] / 3600, series.load[at]) for at in (0, -1)] == [first, last]
    assert len(series.gaps) == 1


def test_a_misspelled_cell_is_not_spread_over_the_series(read):
    series = read(CELLS + "2,Bx,c0,30\n")
    assert series.load.tolist() == [11, 22, 33, 44]
    assert series.cells == ("A/c0", "B/c0")
    assert "'Bx/c0'" in series.notes[0]


def test_columns_and_cells_by_name_or_number(read):
    assert read(CELLS, cell="a").load.tolist() == [1, 2, 3, 4]
    assert read(CELLS, cell="B/c0").load.tolist() == [10, 40]
    text = "h,where,x,y\n0,1,5,6\n1,1,7,8\n0,11,0,0\n1,11,0,0\n"
    assert read(text, time_column="H", load_column=4, cell_column="where", cell=1).load.tolist() == [6, 8]


@pytest.mark.parametrize("point", ["", ".0"])
def test_milans_rows_for_each_country_add_up(read, point):
    rows = ["0\t0.1\t\t\t\t", f"39{point}\t1\t1\t1\t1\t2.5", "33\t\t\t\t\t0.25"]
    text = "".join(f"7{point}\t{ms}{point}\t{row}\n" for ms in (1383260400000, 1383261000000) for row in rows)
    series = read(text)
    assert (series.time_s.tolist(), series.load.tolist()) == ([0, 600], [2.75, 2.75])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,load\n", {}, "no row with both"),
        ("time,load\n2024-03-14 00:00,\n2024-03-14 01:00,\n", {}, "no row with both"),
        ("time,load\n" + ROWS[0], {}, "two times or more"),
        (PLAIN.replace("0.5", "about 1"), {}, "line 2: 'about 1' is not a number"),
        (BODY.replace("0.5", "about 1"), {}, "line 1: 'about 1' is not a number"),
        (PLAIN.replace("3.0", "1e999"), {}, "line 4: '1e999' is not a number"),
        (PLAIN.replace("3.0", "-1"), {}, "line 4: .* negative"),
        (PLAIN.replace("3.0", '"3,0"'), {}, "line 4: .* decimal mark"),
        (PLAIN.replace(".", ","), {}, "line 2 has 3 fields .* decimal comma"),
        (PLAIN.replace("0.5", '"0.5'), {}, "line 2 opens a quote"),
        (PLAIN.replace("02-29", "02-30"), {}, "line 4: .* not a date"),
        (PLAIN.replace("23:00", "23:00Z"), {}, "line 3: .* time zone"),
        (PLAIN.replace("23:00", "22:00"), {}, "lines 2 and 3 .* cell_column"),
        (PLAIN.replace("2024-02-28 23:00", ""), {}, "line 3 has no time"),
        (PLAIN.replace(ROWS[1], "oops"), {}, "line 3: 'oops'"),
        ("time,load\n1/2/2023,1\n5/7/2023,2\n", {}, "ambiguous; set date_order to dmy or mdy"),
        ("hour;load\n0;1.250\n1;2.500\n", {}, "line 2: .* set decimal"),
        ("time,load\n0,1\n10,2\n", {}, "set time_unit"),
        ("hour,a,b\n0,1,2\n1,2,3\n", {}, "load_column to one of 'hour', 'a', 'b'"),
        ("hour,load,load\n0,1,2\n1,2,3\n", {}, "two columns are named 'load'"),
        ("hour,load,up\n0,,2\n1,,3\n", {}, "'load' needs a load"),
        (PLAIN, {"load_column": "lod"}, "'lod' is not a column; there are 'time', 'load'"),
        (PLAIN, {"cell": 3}, "set cell_column"),
        (CELLS, {"cell": "C"}, "no cell 'C'; there are 'A/c0'"),
        (PLAIN, {"date_order": "us"}, "date_order must be"),
        pytest.param(PLAIN + "1" * 70_000, {}, "line 6 is longer", id="long line"),
    ],
)
def test_a_refusal_names_the_cause(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


def test_rows_are_limited(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="over 3 rows"):
        read(PLAIN)


@settings(max_examples=300)
@given(st.sampled_from([*LAYOUTS.values(), CELLS]), st.data())
def test_a_mistyped_file_is_read_or_refused(tmp_path_factory, text, data):
    at = data.draw(st.integers(0, len(text)))
    typed = data.draw(st.text('0123456789,;.:/-+e"\n\t #%TZ', max_size=6))
    path = tmp_path_factory.getbasetemp() / "mistyped.csv"
    rewrite(path, (text[:at] + typed + text[at + data.draw(st.integers(0, 20)) :]).encode())
    try:
        series = read_traffic(path)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert series.time_s[0] == 0 and (np.diff(series.time_s) > 0).all()
        assert np.isfinite(series.load).all() and (series.load >= 0).all()


@pytest.mark.parametrize(
    ("name", "cell", "slots", "slot_s", "first", "missing"),
    [
        ("milan_two_weeks.csv", 4159, 2016, 600, 224.80853, 0),
        ("milan_raw_day.txt", 1, 144, 600, 11.028366381681026, 0),
        ("itu_cell_load.csv", "B_160/Cell0", 147, 3600, 0.254042553, 16),
        ("barcelona_two_days.csv", None, 1440, 120, 174876888.0, 0),
    ],
)
def test_published_files(outside_data, name, cell, slots, slot_s, first, missing):
    series = read_traffic(outside_data / "traffic" / name, cell=cell)
    assert (len(series.load), series.slot_s, series.load[0]) == (slots, slot_s, first)
    assert sum(gap.end_s - gap.start_s for gap in series.gaps) == missing * slot_s
    assert series.time_s[-1] == (slots + missing - 1) * slot_s
    assert read_traffic(outside_data / "traffic" / name).load.mean() >= series.load.mean()


@pytest.mark.parametrize(
    ("first", "second", "hour"),
    [
        ("2024-02-28 15:30", "2024-02-28 16:30", 15.5),
        ("2024-02-28T15:30:00+02:00", "2024-02-28T16:30:00+02:00", 15.5),
        ("2/28/2024 3:30 PM", "2/28/2024 4:30 PM", 15.5),
        ("06:00-07:00", "07:00-08:00", 6),
        ("2024022815", "2024022816", 15),
        ("1383260400000", "1383264000000", 23),
        ("100", "200", None),
    ],
)
def test_the_first_slot_keeps_its_time_of_day(read, first, second, hour):
    series = read(f"time_s,load\n{second},2\n{first},1\n")
    assert series.clock_s == (hour and 3600 * hour)
