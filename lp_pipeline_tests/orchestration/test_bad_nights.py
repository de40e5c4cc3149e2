from datetime import date

import dagster as dg
import numpy as np
import pytest

from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.days import days_from
from lp_pipeline.methods import allocation
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.orchestration.session import FAILURES_A_TABLE
from lp_pipeline.orchestration.status import day_state
from lp_pipeline.site import Site
from lp_pipeline.site.comparable_days import calendar_warnings
from lp_pipeline_tests.support.sites import SmallProvince
from lp_pipeline_tests.support.tables import sql


def states(root, days):
    planner = Planner(Site.open(root))
    return [day_state(planner, day)[0] for day in days]


def test_a_day_with_no_file_is_missing_and_blocks_nothing(tmp_path, cli):
    province = SmallProvince(4)
    province.write(tmp_path, [0, 1, 3])
    assert cli("run", "--site", tmp_path)[0] == 0
    assert states(tmp_path, province.dates) == ["done", "done", "missing", "done"]
    assert sql(tmp_path, f"FROM clean_curves WHERE day = '{province.dates[2]}'").empty
    code, _, err = cli("run", "--site", tmp_path, "--day", province.dates[2])
    assert (code, "no readings for" in err) == (1, True)
    province.deliver(tmp_path, 2)
    assert "waiting" in cli("status", "--site", tmp_path)[1]
    cli("run", "--site", tmp_path)
    assert states(tmp_path, province.dates) == ["done"] * 4


@pytest.mark.parametrize("remedy", ["the rest arrives", "override"])
def test_half_a_night_stops_at_the_check(tmp_path, cli, webhook, remedy):
    settings = webhook.settings()
    posts = webhook.posts
    province = SmallProvince(5)
    province.write(tmp_path, [0, 1, 2, 4], settings)
    province.deliver(tmp_path, 3, slice(None, None, 2))
    for _ in range(2):
        code, _, err = cli("run", "--site", tmp_path)
        assert (code, "accept_incomplete_days" in err) == (1, True)
    assert [len(post["problems"]) for post in posts] == [1]
    assert states(tmp_path, province.dates) == ["done", "done", "done", "failed", "done"]
    assert province.dates[3] not in set(sql(tmp_path, "SELECT day FROM allocation_shares").day)
    with dg.DagsterInstance.from_config(str(tmp_path / "dagster")) as instance:
        history = instance.event_log_storage.get_asset_check_execution_history(
            dg.AssetCheckKey(dg.AssetKey("clean_curves"), "completeness"), 99
        )
    assert {record.partition: record.status.value for record in history if record.partition} == {
        str(day): "FAILED" if day == province.dates[3] else "SUCCEEDED" for day in province.dates
    }

    page = tmp_path / "reports" / f"{province.dates[3]}.html"
    for text in ("are held back", "accept_incomplete_days", "20 meters were usable", "B01", "No readings came"):
        assert text in page.read_text()

    if remedy == "override":
        province.write(tmp_path, [], f"[checks]\naccept_incomplete_days = [{province.dates[3]}]")
    else:
        province.deliver(tmp_path, 3, slice(1, None, 2), name="rest.csv")
    assert cli("run", "--site", tmp_path)[0] == 0
    assert states(tmp_path, province.dates) == ["done"] * 5
    assert "Morning report" in page.read_text()


def test_the_check_also_stops_a_single_night(tmp_path, cli):
    province = SmallProvince(3)
    cli("run", "--site", province.write(tmp_path, [0, 1]))
    province.deliver(tmp_path, 2, slice(20, None))
    assert cli("run", "--site", tmp_path)[0] == 1
    assert Site.open(tmp_path).store.days("system_load") == province.dates[:2]


def test_a_result_that_fails_its_check_is_not_published(tmp_path, cli, monkeypatch):
    province = SmallProvince(2)
    with monkeypatch.context() as patch:
        patch.setattr(allocation, "blend", lambda pay, deviation, weight: pay * 1.01)
        code, _, err = cli("run", "--site", province.write(tmp_path))
    assert (code, "shares_sum_to_one" in err, Site.open(tmp_path).store.days("allocation_shares")) == (1, True, [])
    assert states(tmp_path, province.dates)[0] == "failed"
    assert cli("run", "--site", tmp_path)[0] == 0


def test_a_refused_file_fails_the_run_but_not_the_other_files(tmp_path, cli):
    province = SmallProvince(1)
    (province.write(tmp_path) / "inbox/readings/bad.csv").write_text("meter_id,timestamp,value\na,2025-07-07 00:00,1\n")
    code, _, err = cli("run", "--site", tmp_path)
    assert (code, "Refused readings/bad.csv" in err, states(tmp_path, province.dates)) == (1, True, ["done"])
    assert "nothing gives the unit" in cli("status", "--site", tmp_path)[1]
    (tmp_path / "inbox/readings/bad.csv").unlink()
    assert cli("run", "--site", tmp_path)[0] == 0


def test_results_wait_for_a_refused_customer_list(tmp_path, cli):
    province = SmallProvince(1)
    (province.write(tmp_path) / "inbox/customers.csv").write_text("who,what\n1,2\n")
    assert cli("run", "--site", tmp_path)[0] == 1
    assert (len(sql(tmp_path, "FROM raw_readings")), len(sql(tmp_path, "FROM allocation_shares"))) == (40, 0)
    assert cli("run", "--site", province.write(tmp_path, []))[0] == 0
    assert set(sql(tmp_path, "FROM allocation_shares").category) == {"residential", "commercial", "industrial"}


def test_a_chinese_site_runs_in_2027(tmp_path, cli):
    days = days_from(date(2026, 12, 28), 9)
    write_settings(tmp_path, days[0])
    write_load(tmp_path, ["a", "b"], days, np.random.default_rng(0).uniform(5, 9, (2, 9, 96)))
    assert cli("run", "--site", tmp_path, "--day", days[-1])[0] == 0
    assert sql(tmp_path, "SELECT workdays, rest_days FROM typical_days").values.tolist() == [[6, 3]] * 2


def test_a_year_whose_make_up_workdays_are_unknown_is_warned_of(tmp_path, cli):
    days = days_from(date(2098, 3, 3), 2)
    write_settings(tmp_path, days[0])
    write_load(tmp_path, ["a", "b"], days, np.random.default_rng(0).uniform(5, 9, (2, 2, 96)))
    warning = "make-up workdays for 2098"
    assert warning in cli("run", "--site", tmp_path, "--day", days[-1])[2]
    assert warning in (tmp_path / "reports" / f"{days[-1]}.html").read_text()
    assert warning in str(calendar_warnings(Site.open(tmp_path), *days)[0])

    write_reference(tmp_path, calendar={"date": [date(2098, 10, 11)], "is_workday": [True]})  # a Saturday
    assert calendar_warnings(build(tmp_path, tables=[]), *days) == []


@pytest.mark.parametrize(
    ("country", "day", "warnings"),
    [("CN", date(2025, 12, 31), 0), ("CN", date(2097, 12, 25), 2), ("GB", date(2098, 3, 3), 0)],
)
def test_only_chinas_unknown_years_are_warned_of_and_with_notice(tmp_path, country, day, warnings):
    write_settings(tmp_path, day, f'country = "{country}"')
    assert len(calendar_warnings(Site.open(tmp_path), day, day)) == warnings


def test_a_failure_stops_only_what_reads_it(tmp_path, cli, monkeypatch):
    province = SmallProvince(5)
    monkeypatch.setattr(allocation, "blend", lambda pay, deviation, weight: pay * 1.01)
    code, _, err = cli("run", "--site", province.write(tmp_path))
    store = Site.open(tmp_path).store
    assert (code, err.count("allocation_shares failed")) == (1, FAILURES_A_TABLE)
    assert (store.days("charger_cases"), store.days("reports")) == (province.dates, [])


def test_alerts_are_in_the_sites_language_whoever_runs_it(tmp_path, cli, webhook, monkeypatch):
    settings = webhook.settings()
    posts = webhook.posts
    write_settings(tmp_path, date(2025, 7, 7), 'language = "zh"\n' + settings)
    monkeypatch.setenv("LP_LANGUAGE", "en")
    assert "There are no readings" in cli("run", "--site", tmp_path, "--day", "2025-07-07")[2]
    (post,) = posts
    (problem,) = post["problems"]
    assert problem.startswith("2025-07-07 没有采集数据")
    assert post["text"].endswith(problem)
