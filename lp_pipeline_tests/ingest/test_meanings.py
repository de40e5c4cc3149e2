"""Files whose numbers read well enough, but mean something else than they seem to."""

from datetime import timedelta

import numpy as np
import pytest

from lp_pipeline.ingest.columns import table
from lp_pipeline.store.columns import matrix
from lp_pipeline_tests.ingest.forms import read_back, read_pasting, suggestions
from lp_pipeline_tests.ingest.test_columns import DAY, HOURS, MIDNIGHT, NEXT_DAY, SUN, TIMES, csv, sources, workbook
from lp_pipeline_tests.ingest.test_readings import KW, P, cells, long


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
        (
            "may be sessions",
            csv("time,Aa,kWh", after([60, 90, 300, 345, 700]), [25, 137, 40, 48, 22], [3, 16, 5, 6, 2]),
        ),
        ("within a quarter hour", csv("time,Aa,kWh", after(np.cumsum([10, 5] * 48) - 10), [5, 10] * 48, KW)),
        ("60 minutes apart", csv("time,Aa,kWh", TIMES[::4], ["15 min"] * 24, KW[:24])),
    ],
    ids=["sessions", "under an unknown word", "5 and 10 minutes", "samples"],
)
def test_lengths_that_do_not_fit_the_times_are_asked_about(tmp_path, cause, content):
    text, is_open = refusal(tmp_path, content)
    assert (cause in text, is_open) == (True, True)


def test_a_wide_row_of_longer_intervals_is_not_a_short_day(tmp_path):
    found = read(tmp_path, f"id,date,Aa,{P}\na,{DAY},15,{cells(KW)}\nb,{DAY},30,{cells(KW[:48])}{',' * 48}\n")
    assert found["b", DAY] == pytest.approx(np.repeat(KW[:48], 2))


def stacked(first, second, header="time,kW\n"):
    """A day under each heading."""
    next_times = [time + timedelta(days=1) for time in TIMES]
    return first + csv(header, TIMES, KW).replace("\n\n", "\n") + second + csv("", next_times, KW + 1)[1:]


@pytest.mark.parametrize(
    "files",
    [
        {"x.csv": stacked("Meter,1001\n", "\nMeter,1002\ntime,kW\n")},
        {"x.csv": stacked("Usage report\n户号：1001\n", "Total,360.5\n户号：1002\n")},
        workbook(Data=stacked("Name,Aa,Meter,1001\n", "Name,Bb,Meter,1002\ntime,Load kW\n", "time,Load kW\n")),
        {"x.csv": f"Meter 1001\ndate,{P}\n{DAY},{cells(KW)}\nMeter 1002\ndate,{P}\n{NEXT_DAY},{cells(KW + 1)}\n"},
    ],
    ids=["with headers", "without", "in a workbook", "wide"],
)
def test_stacked_meters_stay_apart(tmp_path, files):
    site, found = read_pasting(tmp_path, files)
    assert {key: list(kw) for key, kw in found.items()} == {("1001", DAY): list(KW), ("1002", NEXT_DAY): list(KW + 1)}
    assert site.ledger.deliveries[0].rejected_rows == 0


@pytest.mark.parametrize(
    "content",
    [
        stacked("Aa: Library\n", "Aa: Gym\n"),
        stacked("Library\n", "Gym\ntime,kW\n"),
        stacked("", "Gym\n", header="time,kW\nLibrary\n"),
    ],
    ids=["labelled", "above the header", "below it"],
)
def test_headings_in_unknown_words_are_asked_about(tmp_path, content):
    text, is_open = refusal(tmp_path, content)
    assert ("headed 'Gym'" in text, is_open) == (True, True)
    assert list(read(tmp_path, content, "id_from = 'section'")) == [("Library", DAY), ("Gym", NEXT_DAY)]


@pytest.mark.parametrize(
    "content",
    [
        stacked("[A1001]\n", "[A1002]\n"),
        stacked("", "Meter 1002\n"),
        stacked(f"Aa 1001 ({DAY})\n", f"Aa 1002 ({NEXT_DAY})\n"),
        long(np.tile(KW, 2), "Aa,time,kW", ",")
        .replace("\n,", "\n1001,", 1)
        .replace(f",{NEXT_DAY}", f"1002,{NEXT_DAY}", 1),
    ],
    ids=["alike", "none at the top", "with dates", "an id on the first row only"],
)
def test_other_signs_of_a_second_meter_are_asked_about(tmp_path, content):
    text, is_open = refusal(tmp_path, content)
    assert ("several meters" in text, is_open) == (True, True)


@pytest.mark.parametrize(
    "content",
    [
        stacked("", "time,Gym kW\n", "time,Library kW\n"),
        stacked("Meter,1001\nUnit,kW\n", "Meter,1002\nUnit,W\n", "time,Aa\n"),
        stacked("Meter,1001\nAa,Import\n", "Meter,1001\nAa,Export\n"),
        stacked("", "time,1002\n", "time,1001\n"),
    ],
    ids=["name", "unit", "direction", "id in the header"],
)
def test_stacked_tables_that_are_not_alike_are_refused(tmp_path, content):
    assert "starts another table, with" in refusal(tmp_path, content)[0]


@pytest.mark.parametrize(
    ("content", "meter"),
    [
        (stacked(f"Meter,1001\nAa,{DAY}\nPage 1\n", f"Bb,360.5\nMeter,1001\nAa,{NEXT_DAY}\nPage 2\ntime,kW\n"), "x"),
        (stacked("Meter,1001\n", "oops,12\n"), "x"),
        (stacked("", "time,0012\n", "time,0012\n"), "0012"),
    ],
    ids=["pages", "a damaged row", "the same id"],
)
def test_one_meters_pages_are_read_as_one(tmp_path, content, meter):
    assert list(read_back(tmp_path, {"x.csv": content})[1]) == [(meter, DAY), (meter, NEXT_DAY)]


@pytest.mark.parametrize(
    ("header", "count", "minutes"), [("Settlement Period", 24, 30), ("Aa", 25, 30), ("Aa", 48, 15)]
)
def test_periods_that_may_be_part_of_a_day_are_asked_about(tmp_path, header, count, minutes):
    content = csv(f"Date,{header},kWh", [DAY] * count, range(1, count + 1), KW[:count] * minutes / 60)
    text, is_open = refusal(tmp_path, content)
    assert (f"# interval_minutes = {minutes}" in text, is_open) == (True, True)
    kw = read(tmp_path, content, f"interval_minutes = {minutes}")["x", DAY]
    assert kw[~np.isnan(kw)] == pytest.approx(np.repeat(KW[:count], minutes // 15))


def test_a_day_of_periods_is_read_if_the_header_gives_their_length(tmp_path):
    content = csv("Date,Settlement Period,kW", [DAY] * 48, range(1, 49), KW[:48])
    assert read(tmp_path, content)["x", DAY] == pytest.approx(np.repeat(KW[:48], 2))


def test_24_columns_of_half_hours_are_no_day(tmp_path):
    header = ",".join(f"HH{number}" for number in range(1, 25))
    assert "'HH24'" in refusal(tmp_path, f"id,date,{header}\na,{DAY},{cells(KW[:24])}\n", "unit = 'kWh'")[0]


def by_id(**curves):
    return "meter,time,kW" + "".join(csv("", f"4410{ending}", TIMES, kw) for ending, kw in curves.items())


@pytest.mark.parametrize(
    "content",
    [
        by_id(E1=KW, B1=SUN, Q1=KW / 3),
        by_id(_import=KW, _export=SUN),
        csv("time,4410-B1,4410-E1,4410-K1", TIMES, SUN, KW, KW / 3),
        f"meter,date,{P}\n4410E1,{DAY},{cells(KW)}\n4410B1,{DAY},{cells(SUN)}\n",
    ],
    ids=["letters", "words", "columns", "wide"],
)
def test_a_meters_channels_are_its_load_and_export(tmp_path, content):
    site, found = read_pasting(tmp_path, {"x.csv": content})
    assert {key: list(kw) for key, kw in found.items()} == {("4410", DAY): list(KW)}
    assert matrix(site.store.read("raw_readings", DAY)["export_kw"])[0] == pytest.approx(SUN)


@pytest.mark.parametrize("curves", [{"E1": KW, "B1": KW + 1}, {"-1": KW, "-2": SUN}], ids=["by code", "by shape"])
def test_ids_that_may_be_channels_or_meters_are_asked_about(tmp_path, curves):
    text, is_open = refusal(tmp_path, by_id(**curves))
    assert ("one meter's channels" in text, is_open) == (True, True)
    assert len(read(tmp_path, by_id(**curves), "load_channel = ''")) == 2


def test_a_channel_that_starts_after_the_sample_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "SAMPLE_ROWS", 20)
    assert "one meter's channels" in refusal(tmp_path, by_id(E1=KW, B1=SUN))[0]


def test_lettered_flats_are_meters(tmp_path):
    assert len(read(tmp_path, by_id(A1=KW, B1=KW + 1, C1=KW + 2))) == 3


def session_totals(kwh, is_held=False):
    """Each interval's total so far in its session. Between sessions it is 0, or stays as it was."""
    totals = []
    total = 0
    for before, now in zip([0, *kwh], kwh, strict=False):
        total = total + now if (before and now) or (is_held and not now) else now
        totals.append(round(total, 3))
    return np.array(totals)


CHARGER_KWH = 1.8 * (((HOURS >= 8) & (HOURS < 9)) | ((HOURS >= 19) & (HOURS < 22)))


@pytest.mark.parametrize(
    "content",
    [
        csv("time,kWh", TIMES, session_totals(CHARGER_KWH)),
        csv("time,kWh", TIMES, session_totals(CHARGER_KWH * KW / 15, is_held=True)),
        csv("time,kWh", TIMES, [total or "" for total in session_totals(CHARGER_KWH)]),
        csv("time,Cumulative kWh", TIMES, session_totals(CHARGER_KWH)),
        long(session_totals(np.repeat(np.roll(CHARGER_KWH, 1), 3)[1:] / 3), "time,kWh", "", minutes=5),
        long(np.tile(np.cumsum(KW / 4), 2), "time,kWh", ""),
        long(np.roll(np.tile(np.cumsum(KW[:24]), 2), 6), "time,kWh", "", minutes=60),
        f"id,date,{P.replace('p', 'e')}\na,{DAY},{cells(session_totals(CHARGER_KWH))}\n",
    ],
    ids=["sessions", "held", "blank", "as a register", "5 minutes", "days", "days from 06:00", "wide"],
)
def test_totals_that_start_again_are_refused(tmp_path, content):
    text, is_open = refusal(tmp_path, content)
    assert ("count up and then start again" in text, is_open) == (True, True)


def test_a_charger_that_ramps_up_is_no_running_total(tmp_path):
    kwh = np.zeros(96)
    kwh[70:77] = [0.3, 1.7, 1.8, 1.81, 1.82, 1.82, 0.4]
    assert read(tmp_path, csv("time,kWh", TIMES, kwh))["x", DAY] == pytest.approx(4 * kwh)


@pytest.mark.parametrize(
    "content",
    [
        csv("Zeit;Leistung (W)", TIMES, [f"{kw:.3f}" for kw in KW], delimiter=";"),
        csv("Zeit,Leistung (W)", TIMES, [f"{kw:.3f}" for kw in KW]),
        f"Einheit,Wh\nid,date,{P}\nx,{DAY},{','.join(f'{kw / 4:.3f}' for kw in KW)}\n",
    ],
    ids=["semicolons", "commas", "wide"],
)
def test_a_point_before_three_digits_of_watts_is_asked_about(tmp_path, content):
    text, is_open = refusal(tmp_path, content)
    assert ("thousands separator" in text, is_open) == (True, True)
    assert read(tmp_path, content, "decimal = ','")["x", DAY] == pytest.approx(KW)


def test_one_number_can_show_that_points_are_decimal(tmp_path):
    assert read(tmp_path, csv("time,W", TIMES, ["3.960"] * 95 + ["0.500"]))["x", DAY][0] == pytest.approx(0.00396)


@pytest.mark.parametrize("at", [0, 3, 7, 11, 20, 27, 29, 30, 32, 62])
def test_a_full_width_character_changes_nothing_in_a_file_with_no_header(tmp_path, at):
    content = csv("", "100234", TIMES, KW + 0.5)[1:]
    wide = chr(ord(content[at]) + 0xFEE0)
    found = read(tmp_path, content[:at] + wide + content[at + 1 :], "unit = 'kW'")
    assert {key: list(kw) for key, kw in found.items()} == {("100234", DAY): list(KW + 0.5)}


@pytest.mark.parametrize("first_row", ["2025-07-1x 00:00:00,10", "2025-07-12 00:00:00,1x"])
def test_a_damaged_first_row_is_neither_header_nor_title(tmp_path, first_row):
    site, found = read_back(tmp_path, {"x.csv": csv(first_row, TIMES[1:], KW[1:])}, sources("unit = 'kW'"))
    assert (list(found), site.ledger.deliveries[0].rejected_rows) == ([("x", DAY)], 1)


WIND_M_S = 7 + 5 * np.sin(HOURS / 2.3) + np.sin(HOURS * 1.7) / 2
WIND_KWH = (np.clip(WIND_M_S - 3, 0, 9) ** 2).round(2)


@pytest.mark.parametrize(
    "content",
    [
        csv("time,Wind power (kW),Usage (kWh)", TIMES, KW, KW / 4),
        csv("time,Heat consumption (kWh)", TIMES, KW),
        csv("time,Aa (kWh_th)", TIMES, KW),
        csv("Medium,Fernwärme\ntime,kWh", TIMES, KW),
        f"id,date,Aa,{P}\na,{DAY},Gas,{cells(KW)}\n",
        csv("time,Aa (kWh),Bb (m³)", TIMES, KW, 800 + np.cumsum(KW / 32)),
        csv("time,Aa (kWh),Bb (°C),Cc (°C)", TIMES, KW, 71.5, 44.2),
        csv("time,Energy (kWh),Bb (m/s)", TIMES, WIND_KWH, WIND_M_S.round(1)),
        csv("time,Aa (kWh)", TIMES, WIND_KWH),
    ],
    ids=["wind", "heat", "unit", "title", "label", "volume", "water", "speed", "shape"],
)
def test_heat_gas_and_wind_are_not_taken_as_load(tmp_path, content):
    assert refusal(tmp_path, content)[1]


@pytest.mark.parametrize(
    "content",
    [
        csv("time,Heat pump (kW)", TIMES, KW),
        csv("time,kW,Address,Wind (m/s),Aa (°C)", TIMES, KW, "Gas Street", WIND_M_S.round(1), 31.5),
    ],
    ids=["a heat pump", "weather"],
)
def test_load_that_has_to_do_with_heat_or_wind_is_read(tmp_path, content):
    assert read(tmp_path, content)["x", DAY] == pytest.approx(KW)


def test_values_under_an_unknown_word_are_read_with_a_note(tmp_path):
    site, _ = read_back(tmp_path, {"x.csv": csv("time,Aa (kW)", TIMES, KW)})
    assert "'Aa (kW)' is taken as electrical load" in str(*site.ledger.deliveries[0].notes)
