"""A night without readings, on a site that cron runs."""

from datetime import timedelta

import numpy as np
import pytest

from benchmarks.sites import build, write_load, write_settings
from lp_pipeline.days import ONE_DAY, today_in
from lp_pipeline.orchestration import silence

YESTERDAY = today_in("Asia/Shanghai") - ONE_DAY


def site_with_one_day(root, days_before_yesterday, settings=""):
    day = YESTERDAY - timedelta(days=days_before_yesterday)
    write_settings(root, day, settings)
    write_load(root, ["a", "b"], [day], np.random.default_rng(0).uniform(5, 9, (2, 1, 96)), f"{day}.csv")
    return root


def test_run_says_and_alerts_once_that_no_readings_came(tmp_path, webhook, cli):
    root = site_with_one_day(tmp_path, 1, webhook.settings('nightly_at = "00:00"'))
    code, _, err = cli("run", "--site", root)
    cli("run", "--site", root)
    assert webhook.problems == [f"No readings have come for {YESTERDAY}."]
    assert (code, webhook.problems[0] in err) == (0, True)


@pytest.mark.parametrize(
    ("days_before_yesterday", "time_of_day", "messages"),
    [(7, (4, 0), 1), (7, (3, 59), 0), (8, (4, 0), 0), (0, (4, 0), 0)],
    ids=["due", "not yet due", "a study of the past", "delivered"],
)
def test_only_a_live_sites_late_night_is_told(tmp_path, monkeypatch, days_before_yesterday, time_of_day, messages):
    monkeypatch.setattr(silence, "_time_of_day", lambda timezone: time_of_day)
    site = build(site_with_one_day(tmp_path, days_before_yesterday), ["raw_readings"])
    assert len(silence.report_silent_night(site.reopened())) == messages
