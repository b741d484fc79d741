import csv
import re

import matplotlib.image
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from greenran.cli import main
from greenran.output.text import as_text
from greenran.report import bins, figures, page, page_data
from greenran.report.names import FIGURES
from greenran.report.reading import read_runs
from greenran.report.series import COLUMNS
from tests.report.traces import exchange, metered, queued, record, rising, steady, wideband, write_summary


@pytest.fixture
def report(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and gives its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["report", *map(str, arguments)])
        return ended.value.code, "".join(capsys.readouterr())

    return run


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_run_folder_gives_a_page_and_the_answer(tmp_path, report):
    record(tmp_path / "run" / "trace.msgpack", metered())
    write_summary(tmp_path / "run")
    code, printed = report("run")
    assert code == 0
    assert "25.0% less energy" in printed
    assert "<h1>25.0% less energy" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_nothing_is_replaced_unasked_and_a_trace_never(tmp_path, report):
    trace = record(tmp_path / "t", steady())
    before, old = trace.read_bytes(), tmp_path / "report.html"
    old.write_text("mine")
    code, printed = report(trace, "--out", old, "--csv", "s.csv")
    assert (code, old.read_text(), (tmp_path / "s.csv").exists()) == (2, "mine", False)
    assert "--overwrite" in printed
    assert report(trace, "--out", "./t", "--overwrite")[0] == 2
    assert trace.read_bytes() == before
    assert report(trace, "--overwrite")[0] == 0
    assert old.read_bytes().startswith(b"<!doctype html>")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent"], "cannot open the trace absent"),
        (["t", "--out", "."], "is a folder"),
        (["t", "--out", "x", "--csv", "x"], "two outputs"),
        (["t", "--figures", "t"], "is not a folder"),
        (["t", "--network", "south", "--csv", "x"], "'north'"),
        (["t"] * 13, "1 to 12 traces"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(tmp_path, report, arguments, cause):
    trace = record(tmp_path / "t", steady(2))
    code, printed = report(*arguments)
    assert (code, list(tmp_path.iterdir())) == (2, [trace])
    assert cause in printed


def test_damage_half_way_leaves_the_old_export_whole(tmp_path, report):
    trace, old = record(tmp_path / "t", steady()), tmp_path / "s.csv"
    data = bytearray(trace.read_bytes())
    data[len(data) // 2] ^= 0xFF
    trace.write_bytes(data)
    old.write_text("mine")
    assert report(trace, "--csv", old, "--overwrite")[0] == 2
    assert (old.read_text(), set(tmp_path.iterdir())) == ("mine", {trace, old})


def test_an_empty_trace_gives_a_page_and_a_header_but_no_figures(tmp_path, report):
    trace = record(tmp_path / "t", [])
    code, printed = report(trace, "--out", "page.html", "--csv", "s.csv")
    assert code == 0
    assert "holds no reports" in printed
    assert (tmp_path / "s.csv").read_text().split() == [",".join(COLUMNS)]
    assert report(trace, "--figures", "figures")[0] == 2


def test_the_csv_has_every_report_and_adds_up(tmp_path, report):
    report(record(tmp_path / "t", rising(20, beam=0.5)), "--csv", "s.csv")
    table = rows(tmp_path / "s.csv")
    assert [int(row["seq"]) for row in table] == list(range(20))
    assert sum(float(row["power_w"]) * float(row["duration_s"]) for row in table) == 5 * 4.5 + 5 * 11
    assert (table[0]["rrh_states"], table[-1]["rrh_states"]) == ("ASS", "AAS")
    assert float(table[0]["worst_margin_db"]) == pytest.approx(20 * np.log10(0.5))
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1", "@SUM(1)", " =1", "\t=1", "\r=1", 'a;"=1', "a,=1", "＝1"]
)
def test_no_text_becomes_a_formula_whatever_the_separator(tmp_path, report, text):
    report(record(tmp_path / "=trace", [exchange(0, network=text, status=text)]), "--csv", "s.csv")
    cells = re.split(r"[,;\t\r\n]", (tmp_path / "s.csv").read_text(encoding="utf-8"))
    assert [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@＝"))] == []
    assert len(rows(tmp_path / "s.csv")) == 1


def test_ordinary_names_are_exported_as_they_are():
    for name in ("north-1", "a=b", "München, Süd", "東京"):
        assert as_text(name) == name


@pytest.mark.filterwarnings("error")
def test_figures_of_unlike_runs_with_awkward_names(tmp_path, report):
    first = record(tmp_path / "$\\nosuch{$ 東京", rising(positions=True))
    second = record(tmp_path / "_b", steady(1, users=0, admitted=(), on=(), solve_s=0))
    assert report(first, second, "--figures", "out")[0] == 0
    assert len(list((tmp_path / "out").iterdir())) == 2 * len(FIGURES)
    for name in FIGURES:
        pdf = (tmp_path / "out" / f"{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf
    # A third of the first run's sleep timeline is active all along, and a sixth from half way.
    image = matplotlib.image.imread(tmp_path / "out" / "sleep.png")[..., :3]
    active = (np.rint(255 * image) == (0x00, 0x72, 0xB2)).all(axis=2)
    width = active.shape[1]
    assert active[:, int(0.45 * width)].sum() == pytest.approx(2 * active[:, int(0.1 * width)].sum(), rel=0.3)
    assert active[:, int(0.45 * width)].sum() > 100


def test_subbands_and_links_get_figures_and_columns(tmp_path, report, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: path.touch())  # the test above renders
    traces = record(tmp_path / "wide", wideband()), record(tmp_path / "flat", steady(1))
    assert report(*traces, "--figures", "out", "--csv", "s.csv")[0] == 0
    assert {path.stem for path in (tmp_path / "out").iterdir()} == {*FIGURES, "fronthaul", "subbands"}
    wide, *_, flat = rows(tmp_path / "s.csv")
    assert [float(wide[name]) for name in ("throughput_bps", "link_load")] == pytest.approx([2e6, 0.5])
    assert (flat["throughput_bps"], flat["link_load"]) == ("", "")


def test_figures_of_two_runs_show_one_moment_and_say_what_differs_and_what_does_not_compare(
    tmp_path, report, monkeypatch
):
    texts = {}

    def save(figure, _, name):
        texts[name] = [" ".join(each.get_text().split()) for each in figure.findobj(Text)]

    monkeypatch.setattr(figures, "save_figure", save)
    for name, exchanges, speed in (
        ("a", metered(), 3),
        ("b", metered(users=0, admitted=())[:5] + metered()[5:], 30),
    ):
        record(tmp_path / name / "trace.msgpack", exchanges)
        write_summary(tmp_path / name, scenario_keys={"mobility": {"speed_kmh": speed}})
    assert report("a", "b", record(tmp_path / "c", queued()), "--figures", "out", "--csv", "s.csv")[0] == 0
    assert [text[:10] for text in texts["map"] if text.startswith("At ") or " At " in text] == [
        "At 0.000 s"
    ] * 2 + ["x (m) At 0"]
    assert "b · auto · mobility.speed_kmh = 30" in texts["power"]
    for name in ("overview", "power"):
        assert sum("the two energies do not compare" in text for text in texts[name]) == 2
    assert {"throughput", "delay", "radio-load", "queues"} < set(texts)
    row = rows(tmp_path / "s.csv")[21]
    columns = ("upt_bps", "file_delay_s", "radio_load", "finished_files", "all_on_estimate_w")
    assert [row[name] for name in columns] == ["80000000", "0.02", "0.25", "3", ""]


@pytest.mark.parametrize("option", ["--out", "--csv"])
def test_a_failed_write_names_its_file(tmp_path, report, option):
    (tmp_path / "full").symlink_to("/dev/full")
    code, printed = report(record(tmp_path / "t", steady()), option, "full")
    assert (code, printed) == (1, "greenran: cannot write full: No space left on device\n")


def test_the_page_stops_growing_with_the_trace(tmp_path, monkeypatch):
    monkeypatch.setattr(bins, "MAX_BINS", 50)
    sizes = []
    for reports in (200, 800):
        trace = record(tmp_path / f"{reports}", rising(reports, positions=True))
        page.write_page(read_runs([trace]), tmp_path / "page")
        sizes.append((tmp_path / "page").stat().st_size)
    assert sizes[1] < 1.05 * sizes[0]


def test_a_map_over_its_budget_drops_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(page_data, "MAP_BUDGET_BYTES", 1500)
    page.write_page(read_runs([record(tmp_path / "t", rising(40))]), tmp_path / "page")
    frames = re.search(r'"frames":(.*?)"incidentFrames"', (tmp_path / "page").read_text(encoding="utf-8"))[1]
    assert re.findall(r'"at":([\d.]+)', frames) == [f"{2.0 * frame}" for frame in range(10)]
