"""Files whose numbers read well enough, but mean something else than they seem to."""

from datetime import timedelta

import numpy as np
import pytest

from lp_pipeline_tests.ingest.forms import read_back, suggestions
from lp_pipeline_tests.ingest.test_columns import DAY, MIDNIGHT, TIMES, csv, sources
from lp_pipeline_tests.ingest.test_readings import KW, P, cells


def read(root, content, settings=""):
    site, found = read_back(root, {"x.csv": content}, sources(settings) if settings else "")
    assert [(str(each.refusal), each.rejected_rows) for each in site.ledger.deliveries] == [("None", 0)]
    return found


def refusal(root, content, settings=""):
    """The refusal's text, and whether it leaves the answer to the user."""
    site, found = read_back(root, {"x.csv": content}, sources(settings) if settings else "")
    assert found == {}
    keys = [line for line in suggestions(site).splitlines() if "=" in line and "#" not in line]
    return str(site.ledger.refused()[0].refusal), len(keys) <= 1


def after(minutes):
    return [MIDNIGHT + timedelta(minutes=int(each)) for each in minutes]


LENGTHS = np.array([15, 15, 30, 60] * 12)
LENGTHS_KW = np.repeat(KW[:48], LENGTHS // 15)


@pytest.mark.parametrize(
    ("header", "spell", "are_ends"),
    [
        ("Duration (min)", str, False),
        ("Aa", lambda minutes: minutes * 60, False),
        ("Aa", lambda minutes: minutes / 60, True),
        ("Aa", lambda minutes: f"{minutes // 60:02}:{minutes % 60:02}:00", True),
        ("Aa", "PT{}M".format, False),
    ],
)
def test_each_row_lasts_as_long_as_it_says(tmp_path, header, spell, are_ends):
    times = after(np.cumsum(LENGTHS) - LENGTHS * (not are_ends))
    content = csv(f"time,{header},kWh", times, list(map(spell, LENGTHS)), KW[:48] * LENGTHS / 60)
    assert read(tmp_path, content)["x", DAY] == pytest.approx(LENGTHS_KW)


def test_a_length_places_rows_that_are_too_few_to_show_it(tmp_path):
    found = read(tmp_path, csv("time,Duration (s),kWh", after([60, 300, 600]), [3600] * 3, [7, 5, 3]))
    assert found["x", DAY][3:9] == pytest.approx([np.nan, 7, 7, 7, 7, np.nan], nan_ok=True)


def test_minutes_of_use_within_regular_intervals_change_nothing(tmp_path):
    assert read(tmp_path, csv("time,Duration,kW", TIMES, [0, 4, 15, 10] * 24, KW))["x", DAY] == pytest.approx(KW)


@pytest.mark.parametrize(
    ("cause", "content"),
    [
        ("may be sessions", csv("time,Duration,kWh", after([60, 90, 300]), [25, 137, 48], [3, 16, 5])),
        ("60 minutes apart", csv("time,Aa,kWh", TIMES[::4], ["15 min"] * 24, KW[:24])),
    ],
    ids=["sessions", "samples"],
)
def test_lengths_that_do_not_fit_the_times_are_asked_about(tmp_path, cause, content):
    text, is_open = refusal(tmp_path, content)
    assert (cause in text, is_open) == (True, True)


def test_a_wide_row_of_longer_intervals_is_not_a_short_day(tmp_path):
    found = read(tmp_path, f"id,date,Aa,{P}\na,{DAY},15,{cells(KW)}\nb,{DAY},30,{cells(KW[:48])}{',' * 48}\n")
    assert found["b", DAY] == pytest.approx(np.repeat(KW[:48], 2))
