"""What a study's figures say, from made-up runs."""

import numpy as np
import pytest

from greenran.studies.analysis import Analysis
from greenran.studies.axes import KeyAxis
from greenran.studies.drawing import draw
from greenran.studies.plan import plan_study


def figure(name, values=(0, 4, 8)):
    """`auto` saves 30 W on every seed, while the seeds differ by 10 W."""
    study = plan_study("day", {}, {"users.sinr_db": list(values)}, ["all-on", "auto"], range(3))
    metrics = {}
    for run in study.runs:
        target_db = run.scenario.users.sinr_db
        power_w = 100 + target_db + 10 * run.seed - 30 * (run.method.name == "auto")
        metrics[run.name] = {"mean_power_w": power_w, "served_share": 0.99 - target_db / 100}
    drawn = draw(Analysis.of(study, metrics), name)
    drawn.draw_without_rendering()
    return drawn.axes[0]


@pytest.mark.parametrize(
    ("key", "values", "label", "first"),
    [
        ("mobility.speed_kmh", [30, 3], "User speed (km/h)", "3"),
        ("fronthaul.rate_bps", [1e8, 5e8], "Fronthaul capacity (Mb/s)", "100"),
        ("timing.report_interval_s", [0.001, 0.005], "Report interval (ms)", "1"),
        ("rrhs.max_power_w", [0.5, 1], "RRH maximum power (W)", "0.5"),
        ("controller.service_target", [0.999, 0.95], "Service target (%)", "95"),
        ("controller.prediction", [True, False], "Prediction", "on"),
    ],
)
def test_an_axis_names_its_key_in_words_with_a_unit(key, values, label, first):
    axis = KeyAxis(key, values)
    assert (axis.label, axis.tick(axis.values[0])) == (label, first)


@pytest.mark.parametrize("values", [(0, 4, 8), (0, 7.9, 8)])
def test_no_two_bars_share_a_place(values):
    axes = figure("mean_power_w", values)
    bars = [container.lines[2][0] for container in axes.containers]
    pixels = [bar.get_transform().transform(ends[0])[0] for bar in bars for ends in bar.get_segments()]
    assert len(pixels) == 6 and np.diff(sorted(pixels)).min() > 6


def test_the_paired_difference_is_free_of_the_seeds_scatter():
    (container,) = figure("mean_power_w-difference").containers
    assert np.array(container.lines[2][0].get_segments())[:, :, 1] == pytest.approx(np.full((3, 2), -30))


def test_no_label_covers_a_marker_or_another_label_or_leaves_the_plot():
    """Each mark of `auto` has an unlabelled one just above and to its left."""
    methods = ["all-on", "reweighted", "linf", "auto(service_target=[0.8, 0.85, 0.9, 0.95])"]
    study = plan_study("day", {}, {}, methods, range(1))
    marks = [(0.895, 52), (0.915, 55), (0.945, 62), (0.9, 50), (0.92, 53), (0.922, 54), (0.95, 60)]
    pairs = zip(study.runs, marks, strict=True)
    metrics = {run.name: {"served_share": served, "mean_power_w": power} for run, (served, power) in pairs}
    drawn = draw(Analysis.of(study, metrics), "power-against-service")
    drawn.draw_without_rendering()
    (axes,) = drawn.axes
    assert [text.get_text() for text in axes.texts] == ["80%", "85%", "90%", "95%"]
    boxes = [text.get_window_extent() for text in axes.texts]
    markers = axes.transData.transform(np.array(marks) * [100, 1])
    for box in boxes:
        assert not box.padded(2.5 * drawn.dpi / 72).count_contains(markers)
        assert box.count_overlaps(boxes) == 1 and axes.bbox.count_contains(box.corners()) == 4


def test_power_against_service_has_a_labelled_point_for_each_setting():
    axes = figure("power-against-service")
    assert axes.containers[1].lines[0].get_xydata() == pytest.approx(np.array([[99, 80], [95, 84], [91, 88]]))
    assert [text.get_text() for text in axes.texts[3:]] == ["0 dB", "4 dB", "8 dB"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("User time served (%)", "Mean power (W)")
