import math

import numpy as np
import pytest
from pytest import approx

from greenran.report import bins, findings
from greenran.report.charts import describe
from greenran.report.reading import MAX_RUNS, Follower, read_runs
from greenran.report.service import UserState
from greenran.report.split import split_of
from protocol.errors import InputError
from protocol.limits import MAX_NETWORKS
from protocol.messages import RrhState
from protocol.trace import TraceReader
from tests.report.traces import (
    exchange,
    metered,
    queued,
    radios,
    record,
    steady,
    summary,
    wideband,
    write_summary,
)


@pytest.fixture
def run_of(tmp_path):
    def read(exchanges, **keys):
        (run,) = read_runs([record(tmp_path / "trace.msgpack", exchanges, **keys)]).runs
        return run

    return read


def notes(run):
    return " ".join(findings.notes(run))


def test_a_bare_trace_gives_the_totals_worked_out_by_hand(run_of):
    run = run_of(steady())
    assert run.timeline.duration_s == 5
    assert findings.details(run)["Energy"] == "30\u00a0J"
    assert findings.saving(run) == approx(1 - 6 / 22)
    assert findings.headline([run]) == (
        "An estimated 72.7% less energy than all-on, with 50.0% of user time served"
    )


def test_a_bare_trace_says_what_it_lacks(run_of):
    run = run_of(steady())
    energy, service, _ = findings.answer(run)
    assert "estimate" in energy.meaning
    assert "No SINR was measured" in service.detail
    assert findings.details(run)["Energy saved"] == "72.7% (70.0%)"
    assert findings.details(run)["Outage among admitted"] == findings.UNKNOWN
    for words in ("an estimate, not a simulation", "no sleep floor", "no measured SINR"):
        assert words in notes(run)


def test_steps_weigh_as_long_as_they_last(run_of):
    run = run_of([exchange(0, time_s=0, on=(0, 2)), exchange(1, time_s=8), exchange(2, time_s=9)])
    assert run.timeline.overall().power_w == approx((16 * 8 + 6 + 6) / 10)


def test_the_floor_is_paid_by_both_and_waking_only_by_the_run(run_of):
    keys = [{"sleep_power_w": 1, "wake_energy_j": 5}] * 3
    run = run_of([exchange(seq, on=(0, 1) if seq >= 2 else (0,), rrh_keys=keys) for seq in range(4)])
    means = run.timeline.overall()
    assert means.power_w == approx(3 + (6 + 12) / 2 + 5 / 2)
    assert means.all_on_estimate_w == approx(3 + 22)
    assert means.sleep_floor_w == 3
    assert run.switches == 2 + 1


def test_states_follow_the_command_and_a_failed_rrh_saves_nothing(run_of):
    keys = [{"state": "asleep"}, {"state": "asleep", "wake_time_s": 1}, {"state": "failed"}]
    run = run_of(steady(2, on=(0, 1), rrh_keys=keys))
    assert run.timeline.frames[0].rrh_states.tolist() == [RrhState.ACTIVE, RrhState.WAKING, RrhState.FAILED]
    assert findings.saving(run) == 0


def test_sinr_is_computed_from_the_beams_with_their_interference(run_of):
    report, command = exchange(0, on=(0, 1), admitted=(0, 1))
    report["channel"] = {"re": [[1, 0.3, 0], [0, 0, 0]], "im": [[0, 0, 0], [0, 2, 0]]}
    run = run_of([(report, command)])
    worst_db, best_db = 10 * math.log10(1 / 0.19) - 10, 10 * math.log10(4 / 0.1) - 10
    assert run.timeline.overall().worst_margin_db == approx(worst_db)
    assert run.timeline.overall().mean_margin_db == approx((worst_db + best_db) / 2)
    assert run.timeline.frames[0].user_states.tolist() == [UserState.BELOW_TARGET, UserState.SERVED]
    assert run.timeline.frames[0].strongest_rrh.tolist() == [0, 1]


def test_measurements_replace_computed_sinr_and_leave_out_the_refused(run_of):
    later = [exchange(seq, measured={0: 7 if seq == 1 else 12, 1: -50}) for seq in range(1, 4)]
    run = run_of([exchange(0, beam=2.0), *later])
    assert run.margin_counts.sum() == 3
    assert run.timeline.overall().mean_margin_db == approx((-3 + 2 + 2) / 3)
    assert findings.outage(run) == approx(1 / 4)


def test_a_user_exactly_on_target_is_not_shown_below_it(run_of):
    (spread,) = describe([run_of(steady(beam=1 - 1e-7))])["sinr-spread"]
    assert [np.nansum(series.values) for series in spread.series] == [0, 100]


def test_subbands_give_effective_sinr_mean_power_and_bits_by_hand(run_of):
    run = run_of(wideband())
    means = run.timeline.overall()
    assert (means.served_users, means.transmit_power_w) == approx((2, 0.45))
    assert means.worst_margin_db == approx(10 * math.log10(math.sqrt(2.5) - 1))
    assert run.timeline.frames[0].subband_shades.tolist() == [[4, 0], [0, 4]]
    details = findings.details(run)
    assert (details["Throughput"], details["Energy efficiency"]) == ("2\xa0Mb/s", "0.191\xa0Mbit/J")
    assert details["Fullest link, mean load"] == "50.0%"


def test_a_stream_that_overfills_its_link_is_not_served_and_the_fronthaul_is_named(run_of):
    run = run_of(wideband(fronthaul_bps=0.9e6))
    assert (findings.served_share(run), findings.answer(run)[0].value) == (0, findings.UNKNOWN)
    assert "likely cause: the fronthaul" in findings.warnings(run)[0]


def test_a_saving_with_little_service_is_not_left_to_stand(tmp_path, run_of):
    write_summary(tmp_path)
    run = run_of(metered())
    assert findings.headline([run]).endswith("60.0% of user time served against all-on's 70.0%")
    assert findings.warnings(run)[0].startswith("Service is well below all-on's")


def test_a_run_followed_live_equals_its_trace(tmp_path):
    trace, follower = record(tmp_path / "t", metered()), Follower("auto", realtime=False)
    with TraceReader(trace) as records:
        for report, answer in records:
            follower(report, answer)
    whole = summary(30, scenario="day", all_on=summary(40))
    (live,), (read,) = follower.finish(whole).runs, read_runs([trace], summary=whole).runs
    assert findings.details(live) == findings.details(read)
    assert findings.saving(live) == approx(0.25)


def test_the_meter_outranks_the_commands(run_of):
    run = run_of(metered())
    assert run.timeline.overall().power_w == approx(30)
    assert findings.all_on_power_w(run) == approx(30 + 16)
    assert (findings.served_share(run), findings.outage(run)) == approx((0.6, 0.25))
    assert "commands imply" not in notes(run)


def test_late_commands_and_compressed_time_are_told(run_of):
    run = run_of([exchange(seq, meter={"late_commands": seq, "time_compression": 720}) for seq in range(4)])
    assert run.late_commands == 3
    assert "1 s plays 12 min of traffic" in notes(run)


def test_deadlines_go_by_the_senders_pace_not_by_the_reports_kept(run_of):
    times = {0: 0.1, 1: 0.1, 2: 0.7, 6: 0.4}
    run = run_of([exchange(seq, solve_s=s, status="deadline") for seq, s in times.items()], realtime=True)
    assert (run.in_time, run.timed, run.missing, run.cut_short) == (3, 4, 3, 4)
    assert (run.latency_s(0.5), run.latency_s(1)) == (approx(0.1, rel=0.01), 0.7)
    deadlines = findings.answer(run)[2]
    assert deadlines.value == f"{3 / 7:.1%}"
    assert "3 went undecided" in deadlines.detail


def test_a_trace_with_no_timing_claims_no_deadline_met(run_of):
    assert findings.answer(run_of(steady(solve_s=0)))[2].value == findings.UNKNOWN


def test_a_restart_lays_the_parts_end_to_end(run_of):
    run = run_of(metered(4) + metered(6))
    assert (run.restarts, run.restart_times_s, run.timeline.duration_s) == (1, [2], 5)
    assert run.timeline.overall().power_w == approx(30)


def test_a_sender_may_come_back_with_more_rrhs(run_of):
    run = run_of(steady(2, rrh_keys=[{}] * 2) + steady(2))
    assert np.isnan(run.timeline.state_shares()[:, 2, 0]).tolist() == [True, True, False, False]


def test_the_last_command_stands_through_an_error(run_of):
    run = run_of([exchange(0, error="early"), exchange(1), exchange(2, error="late"), exchange(3)])
    assert run.timeline.means("power_w").tolist() == [20, 6, 6, 6]
    assert "2 reports got an error" in notes(run)


def test_reports_with_one_time_stamp_count_alike(run_of):
    run = run_of([exchange(0, time_s=0), exchange(1, time_s=0, on=(0, 1))])
    assert run.timeline.overall().power_w == approx(9)
    assert findings.details(run)["Energy"] == findings.UNKNOWN
    assert describe([run])["power"][0].x_label == "Reports (count)"


def test_merging_bins_keeps_totals_and_extremes(run_of, monkeypatch):
    monkeypatch.setattr(bins, "MAX_BINS", 8)
    rare = {37: {"on": (0, 2), "solve_s": 0.9, "beam": 0.5}}
    history = run_of([exchange(seq, **rare.get(seq, {})) for seq in range(101)]).timeline
    assert history.edges().tolist() == [0, 8, 16, 24, 32, 40, 48, 50.5]
    assert history.means("power_w") @ np.diff(history.edges()) == approx((100 * 6 + 14.5) / 2)
    assert history.highs("latency_s").tolist() == [0.001, 0.001, 0.9, 0.001, 0.001, 0.001, 0.001]
    assert history.lows("worst_margin_db")[2] == approx(20 * math.log10(0.5))
    assert history.state_shares()[2, 2, RrhState.ACTIVE] == approx(1 / 16)


def test_interleaved_networks_are_kept_apart(tmp_path):
    pairs = zip(steady(network="a"), steady(network="b", on=(0, 1)), strict=True)
    trace = record(tmp_path / "t", [one for pair in pairs for one in pair])
    runs = read_runs([trace]).runs
    assert [(run.name, run.timeline.overall().power_w) for run in runs] == [
        ("t · a · auto", 6),
        ("t · b · auto", 12),
    ]
    assert [run.network_id for run in read_runs([trace], ["b"]).runs] == ["b"]
    with pytest.raises(InputError, match=r"no trace has the network 'c'.*'a', 'b'"):
        read_runs([trace], ["c"])


def test_networks_beyond_the_limit_are_counted_and_can_be_asked_for(tmp_path):
    count = MAX_NETWORKS + 20
    trace = record(tmp_path / "t", [exchange(0, network=f"n{index}") for index in range(count)])
    reading = read_runs([trace])
    assert [run.network_id for run in reading.runs] == [f"n{index}" for index in range(MAX_RUNS)]
    assert f"leaves out {count - MAX_RUNS} reports" in reading.warnings[0]
    assert len(read_runs([trace], [f"n{count - 1}"]).runs) == 1


def test_runs_get_names_that_tell_them_apart(tmp_path):
    first, second = (record(tmp_path / day / "x" / "trace.msgpack", steady(1)) for day in ("mon", "tue"))
    names = [run.name for run in read_runs([first, second, second.parent]).runs]
    assert names == ["mon/x · auto", "tue/x · auto (2)", "tue/x · auto (3)"]


def test_a_cut_trace_gives_its_whole_records_and_says_so(tmp_path):
    trace = record(tmp_path / "t", steady())
    trace.write_bytes(trace.read_bytes()[:-5])
    reading = read_runs([trace])
    assert reading.runs[0].timeline.steps == 9
    assert "cut short" in reading.warnings[0]


def test_a_summary_beside_the_trace_gives_the_simulated_baseline(tmp_path, run_of):
    write_summary(tmp_path)
    run = run_of(metered())
    assert findings.headline([run]).startswith("25.0% less energy than all-on")
    assert "All-on served 70.0%" in findings.answer(run)[1].detail
    assert "estimate" not in notes(run)


def test_a_run_that_costs_more_than_all_on_says_more(tmp_path):
    trace = record(tmp_path / "t", metered())
    first, second = read_runs([trace, trace], summary=summary(30, all_on=summary(24))).runs
    assert findings.headline([first]).startswith("25.0% more energy")
    assert second.baseline is None


@pytest.mark.parametrize(
    ("exchanges", "keys", "reason"),
    [
        (metered(6), {}, "it lasts 5 s, and the trace 3 s"),
        (metered(), {"power_w": 20}, "a run at 20 W, not 30 W"),
        (metered(), {"version": 2}, "version 1 only"),
        (metered(), {"all_on_w": -1}, "no energy_j"),
        (metered(5) + metered(5), {}, "not of one metered run"),
        (steady(), {"power_w": 6}, "not of one metered run"),
    ],
)
def test_a_summary_that_does_not_fit_is_not_used(tmp_path, exchanges, keys, reason):
    write_summary(tmp_path, **keys)
    reading = read_runs([record(tmp_path / "t", exchanges)])
    assert reading.runs[0].baseline is None
    assert reason in reading.warnings[0]


@pytest.mark.parametrize("text", [b"", b"\xff\xfe{", b"[" * 100_000, b"[]", b'{"version": 1, "all_on": 3}'])
def test_a_broken_summary_costs_only_the_baseline(tmp_path, run_of, text):
    (tmp_path / "summary.json").write_bytes(text)
    assert findings.saving(run_of(metered())) == approx(16 / 46)


def test_the_page_says_why_fewer_reports_were_answered_in_time_than_decided_in_time(tmp_path):
    slow_transport = summary(6)
    slow_transport["metrics"]["latency_in_time_share"] = 0.25
    (run,) = read_runs([record(tmp_path / "trace.msgpack", steady())], summary=slow_transport).runs
    deadlines = findings.answer(run)[2]
    assert deadlines.value == "100%"
    assert deadlines.detail.endswith("With encoding and transport, 25.0% were answered in time.")


def test_chains_airtime_and_modes_by_hand(run_of):
    """With no meter, a waking RRH draws its static power. All-on has four chains of 3 W, with no pause."""
    run = run_of(radios())
    means = run.timeline.overall()
    parts_w = {"Chains": 1.5, "Amplifiers": 1, "Idle": 5 + 7 + 11 / 2, "Wakes": 2 / 4}
    parts_w |= {"Sleep mode 0 (lightest)": 5 / 4, "Sleep mode 1 (deepest)": 1 / 4}
    assert split_of(run).parts_w == approx(parts_w) and means.power_w == approx(sum(parts_w.values()))
    assert (means.all_on_estimate_w, means.airtime) == approx((23 + 4 * 3 + 1, 0.5))
    assert means.mean_margin_db == approx(10 * np.log10(11**0.5 - 1) - 10)


def test_what_a_meter_reads_beyond_the_commands_is_a_part_of_its_own(run_of):
    parts_w = split_of(run_of(metered())).parts_w
    assert parts_w == approx({"Amplifiers": 2, "Idle": 4, "Asleep": 0, "Wakes": 0, "Rest of the meter": 24})


def test_the_headline_keeps_each_saving_with_its_own_service(tmp_path):
    thrifty = record(tmp_path / "thrifty", steady())
    ample = record(tmp_path / "ample", steady(on=(0, 1), admitted=(0, 1)))
    assert findings.headline(read_runs([thrifty, ample]).runs).splitlines() == [
        "thrifty · auto: an estimated 72.7% less energy than all-on, with 50.0% of user time served.",
        "ample · auto: an estimated 41.7% less energy than all-on, with 100% of user time served",
    ]
    assert findings.headline(read_runs([ample, thrifty, ample]).runs) == (
        "Of 3 runs, thrifty · auto saves most: an estimated 72.7% less energy than all-on, "
        "with 50.0% of user time served"
    )


def test_latency_and_switches_are_the_summarys(tmp_path):
    whole = summary(6)
    whole["metrics"] |= {"latency_median_s": 0.004, "switches": 7}
    details = findings.details(read_runs([record(tmp_path / "t", steady())], summary=whole).runs[0])
    assert (details["Decision time, median"], details["Latency (round trip), median"]) == (
        "1\xa0ms",
        "4\xa0ms",
    )
    assert details["Switches"] == "7"


def test_queues_give_means_over_files_and_no_refusal_and_no_estimate(run_of):
    run = run_of(queued())
    means = run.timeline.overall()
    assert (means.upt_bps, means.file_delay_s, means.radio_load) == approx((70e6, 0.04, 0.25))
    assert (means.waiting_users, means.queued_bits, means.offered_users) == (2, 4e6, 0)
    assert findings.headline([run]) == "10\xa0W on average, with a user-perceived throughput of 70\xa0Mb/s"
    assert (run.moments.worst(), findings.warnings(run), run.margin_counts.sum()) == ([], [], 0)
    assert math.isnan(findings.saving(run)) and "no all-on figure" in notes(run)


def test_an_estimate_from_before_the_first_queue_does_not_stand_for_the_run(run_of):
    run = run_of([*steady(2), queued()[2], exchange(3)])
    assert math.isnan(findings.all_on_power_w(run))
