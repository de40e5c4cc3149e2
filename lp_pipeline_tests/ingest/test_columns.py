"""Columns are found by what they hold, and whatever could change a number is asked about."""

import io
import tomllib
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from lp_pipeline.ingest.columns import table
from lp_pipeline_tests.ingest.forms import DAYS, read_back, read_pasting, suggestions
from lp_pipeline_tests.ingest.test_readings import KW, P, cells, long

DAY, NEXT_DAY = DAYS
MIDNIGHT = datetime(2025, 7, 12)
TIMES = [MIDNIGHT + timedelta(minutes=15 * slot) for slot in range(96)]
ENDS = [time + timedelta(minutes=15) for time in TIMES]
HOURS = np.arange(96) / 4
SUN = np.clip(np.sin((HOURS - 6) / 13 * np.pi), 0, None).round(2) * 5
IS_DAY = (HOURS >= 7) & (HOURS < 23)
CLOCKS = ",".join(f"{time:%H:%M}" for time in TIMES)
NEW_YORK = 'timezone = "America/New_York"\ncountry = "US"'


def csv(header, *columns, delimiter=","):
    """A row for each slot. A column that is one value is repeated."""
    filled = [[column] * 96 if np.isscalar(column) else column for column in columns]
    return "\n".join([header, *(delimiter.join(map(str, row)) for row in zip(*filled, strict=True)), ""])


def spelled(times, spelling):
    return [f"{time:{spelling}}" for time in times]


def spans(spelling):
    return list(map(spelling.format, TIMES, ENDS))


def sources(lines):
    return f"[[sources]]\n{lines}\n"


def counted(kw):
    """A register's readings from midnight to midnight."""
    return 5310 + np.append(0, np.cumsum(kw / 4))


READ_AS_THEY_ARE = {
    "a zone that is the site's": csv("Interval Beginning (CST),kWh", TIMES, KW / 4),
    "ends under an unknown header": csv("Aeg,Tarbimine (kWh)", ENDS, KW / 4),
    "a span with a bare hyphen": csv(
        "Zeit,kWh", [f"{a:%F %R}-{b:%R}" for a, b in zip(TIMES, ENDS, strict=True)], KW / 4
    ),
    "a span of clocks": csv(
        "Dag,Tid,kWh", str(DAY), [f"{a:%R}-{b:%R}" for a, b in zip(TIMES, ENDS, strict=True)], KW / 4
    ),
    "two dates and two clocks": csv(
        "A,B,C,D,kW", spelled(TIMES, "%F"), spelled(TIMES, "%R"), spelled(ENDS, "%F"), spelled(ENDS, "%R"), KW
    ),
    "the end before the start": csv("Loppu,Alku,kW", ENDS, TIMES, KW),
    "clocks as numbers": csv("Dato,Kl,kW", str(DAY), [int(f"{time:%H%M}") for time in TIMES], KW),
    "clocks with points": csv("Pvm;Klo;kW", str(DAY), spelled(TIMES, "%H.%M"), KW, delimiter=";"),
    "period numbers": csv("Fecha,Hora,Periodo,kWh", str(DAY), HOURS.astype(int) + 1, range(1, 97), KW / 4),
    "Unix time": csv("t,kW", [int(time.replace(tzinfo=ZoneInfo("Asia/Shanghai")).timestamp()) for time in TIMES], KW),
    "a month in French": csv("Jour,kW", spelled(TIMES, "%d juillet %Y %R"), KW),
    "a time of revision": csv("Muudetud,Aeg,kW", [time + timedelta(seconds=4007) for time in TIMES], TIMES, KW),
    "UTC beside local time": csv("Lokal,Zeit UTC,kW", TIMES, [time - timedelta(hours=8) for time in TIMES], KW),
    "a row of units": csv("Zeit,Wert\n,kW", TIMES, KW),
    "titles with dates and numbers": csv("Von,2025-07-12\nKunde,4711\n\nZeit,Wert (kW)", TIMES, KW),
    "a unit in Russian": csv("Время,Расход кВт·ч", TIMES, KW / 4),
    "statuses, prices and voltages": csv(
        "time,kw,Zustand,price,voltage,interval", TIMES, KW, ["gut", "gut", "Ersatz"] * 32, 0.3, 230, 15
    ),
    "a total beside its tariffs": csv(
        "time,kwh,peak kwh,off-peak kwh", TIMES, KW / 4, KW / 4 * IS_DAY, KW / 4 * ~IS_DAY
    ),
    "a ratio in kV": csv("time,kw,PT,CT", TIMES, KW / 1000, "10kV/100V", "50/5A"),
    "a unit for each row": csv("time,Wert,Einheit", TIMES, KW / 3, "kvarh") + csv("", TIMES, KW / 4, "kWh"),
    "a status of W": csv("Einheit,kW\n\nZeit,Wert,Güte", TIMES, KW, "W"),
    "a unit in two words": csv("time,K Wh", TIMES, KW / 4),
    "a label in two letter cases": csv("time,kw,Liik", TIMES, KW, ["AA"] + ["Aa"] * 95),
    "a unit in each cell": csv("time,Aa", TIMES, [f"{kw} kW" for kw in KW]),
    "a unit for each quarter hour": csv("time,kWh/15min", TIMES, KW / 4),
    "names over units": csv(",Einspeisung,Bezug\nZeit,kW,kW", TIMES, KW[::-1], KW),
    "OBIS codes as labels": csv("time,Kode,kW", TIMES, "1.8.0", KW) + csv("", TIMES, "2.8.0", SUN),
    "data types in words": csv("time,数据类型,值", TIMES, "有功功率(kW)", KW) + csv("", TIMES, "无功功率(kvar)", SUN),
    "an empty column of demand": csv("time,kWh,Demand (kW)", TIMES, KW / 4, "N/A"),
    "a title that names the meter": csv("Meter,7700312\nTijd,kWh", TIMES, KW / 4),
    "a title that names the customer": csv("Customer,Aa\nTime,kWh", TIMES, KW / 4),
    "a row number that starts again": csv("No,time,kw", [n % 50 for n in range(96)], TIMES, KW),
    "a week and a batch": csv("time,kw,Week,Batch", TIMES, KW, [27] * 48 + [28] * 48, ["B1001"] * 9 + ["B1002"] * 87),
    "a title about the file": csv("Report,Data export\nName,Solar Ltd\ntime,kw", TIMES, KW),
    "a reactive OBIS code": csv("time,1-1:3.5.0 (kW),1-1:1.5.0 (kW)", TIMES, KW / 3, KW),
    "UTC by another name": csv("Zeit (Z),kW", [time - timedelta(hours=8) for time in TIMES], KW),
    "dates as instants": csv("Aa,Bb,kW", "2025-07-11 16:00:00Z", spelled(TIMES, "%R"), KW),
    "a span with a word before it": csv("Zeit,kW", spans("von {:%F %R} bis {:%F %R}"), KW),
    "a span with an arrow": csv("Zeit,kW", spans("{:%F %R} -> {:%F %R}"), KW),
    "a span without colons": csv("Tid,kW", spans("{:%F %H.%M} til {:%F %H.%M}"), KW),
    "period numbers as ordinals": csv("Den,Perioda,kW", str(DAY), [f"{number}." for number in range(1, 97)], KW),
}
CURED_BY_PASTING = {
    "a peak beside the energy": csv("time,kWh,Demand kW", TIMES, KW / 4, KW * 1.3),
    "usage and its off-peak": csv("time,Usage (kW),Off-peak (kW)", TIMES, KW * IS_DAY, KW * ~IS_DAY),
    "channels that look like ids": csv("time,E1 (kW),B1 (kW)", TIMES, KW, SUN),
    "a register beside an idle one": long([f"{kwh},0.02" for kwh in counted(KW)], "time,Aa (kWh),Bb (kWh)", ""),
    "a register for each tariff": long(
        [f"{day},{night}" for day, night in zip(counted(KW * IS_DAY), counted(KW * ~IS_DAY), strict=True)],
        "time,Import T1 kWh,Import T2 kWh",
        "",
    ),
    "tariffs with blanks": csv(
        "time,Aa (kWh),Bb (kWh)", TIMES, np.where(IS_DAY, KW / 4, ""), np.where(IS_DAY, "", KW / 4)
    ),
    "peak and shoulder": csv("time,Peak kWh,Shoulder kWh", TIMES, KW / 4 * IS_DAY, KW / 4 * ~IS_DAY),
    "three phases": csv("time,L1 (kW),L2 (kW),L3 (kW)", TIMES, KW / 2, KW / 4, KW / 4),
    "solar under an unknown word": csv("time,Päike (kW),Maja (kW)", TIMES, SUN, KW),
    "solar power beside energy": csv("time,Päike (kW),Maja (kWh)", TIMES, SUN, KW / 4),
    "a ratio under an unknown word": csv("time,kw,Trafo", TIMES, KW / 40, "200/5"),
    "a ratio under a telling word": csv("time,kw,Wandlerfaktor", TIMES, KW / 40, 40),
    "tariffs named by their price": csv("time,Low price (kW),Normal (kW)", TIMES, KW * ~IS_DAY, KW * IS_DAY),
    "ratios beside their product": csv("time,kw,Aa,Bb,Faktor", TIMES, KW / 4000, 40, 100, 4000),
}
ASKED = {
    "multiplied by 'Aa'": csv("time,kw,Aa", TIMES, KW, 14400),
    "multiplied by 'Bb'": csv("time,kw,Bb", TIMES, KW, "x37.5"),
    "'CT Primary' and 'CT Secondary'": csv("time,kw,CT Primary,CT Secondary", TIMES, KW, 200, 5),
    "by its ratios already": csv("time,倍率,一次侧功率(kW)", TIMES, 40, KW),
    "'Energy (Wh)' rises and sets": csv("time,Energy (Wh)", TIMES, np.where(SUN, SUN * 250, -2)),
    "'p1' rises and sets": f"id,date,{P}\na,{DAY},{cells(SUN)}\n",
    "rows whose 'Suund' is 'b'": csv("time,kw,Suund", TIMES, np.where(SUN, SUN, KW), np.where(SUN, "b", "a")),
    "never above zero": csv("time,Consumption (kW)", TIMES, -KW - HOURS),
    "may be the ends": csv("Times are interval ending\ntime,kw", TIMES, KW),
    "'America/New_York'": csv("time,kw,Zone", TIMES, KW, "America/New_York"),
    "'UTC+00:00'": csv("time,kw,Offset", TIMES, KW, "+00:00"),
    "columns such as '00:00'": f"MPAN,Date,{CLOCKS}\n1200000000011,{DAY},{cells(KW)}\n",
    "'North', 'South'": long(KW, "Firma,Koht,time,kw", "5550019,North,")
    + long(KW, "", "5550019,South,", start=datetime(2025, 7, 13)),
    "may have to be multiplied": csv("time,kw,Kordaja", TIMES, KW, 40),
    "gives a ratio": csv("倍率：40\ntime,kw", TIMES, KW),
    "which column holds the load": csv("time,Aa (kWh),Bb (kWh)", TIMES, KW, KW[::-1]),
    "may be generation": csv("time,Päike (kWh)", TIMES, SUN),
    "marks every row": csv("time,kwh,Richtung", TIMES, KW, "Einspeisung"),
    "differ in 'Kanal'": csv("meter_id,time,kw,Kanal", "a", TIMES, KW, 1) + f"a,{TIMES[5]},3,2\n",
    "differ in 'Liik'": f"id,date,Liik,{P}\na,{DAY},x,{cells(KW)}\na,{DAY},y,{cells(KW + 1)}\n",
    "values such as 'Library', 'Gym'": long(KW, "Hoone,time,kw", "Library,")
    + long(KW, "", "Gym,", start=datetime(2025, 7, 13)),
    "starts or ends": long([*KW, 1], "Aeg,kW", ""),
    "readings' times": csv("Aa,Bb,kW", TIMES, [time + timedelta(hours=2) for time in TIMES], KW),
    "may or may not mean": csv("All times are in UTC\ntime,kw", TIMES, KW),
    "register that stood still": csv("time,kwh", TIMES, 5310.25),
    "unit of its column": csv("time,Energy (0.1 kWh)", TIMES, KW),
    "unit of columns": f"Datum,{CLOCKS}\n{DAY},{cells(KW)}\n",
    "more than an hour apart": long([240, 250, 230], "time,kwh", "", minutes=1440),
    "'Aa R (kW)' or": csv("time,Aa R (kW),Aa S (kW),Aa T (kW)", TIMES, KW / 2, KW / 4, KW / 4),
    "'Usage (kWh)' or 'Off-peak (kWh)'": csv("time,Usage (kWh),Off-peak (kWh)", TIMES, KW, 0.4 * ~IS_DAY),
    "or 'Hot water (kWh)'": csv("time,Usage (kWh),Hot water (kWh)", TIMES, KW, 0.4 * ~IS_DAY),
    "'Delivered (kW)' rises and sets": csv("time,Received (kW),Delivered (kW)", TIMES, KW, SUN),
    "title 'Einspeisung'": csv("Richtung,Einspeisung\nZeit,Wert (kW)", TIMES, KW),
    "column 'kWh (x1000)'": csv("time,kWh (x1000)", TIMES, KW),
    "column 'Tsd. kWh'": csv("time,Tsd. kWh", TIMES, KW),
    "column 'Power (mW)'": csv("time,Power (mW)", TIMES, KW),
    "a power of ten": csv("time,kw,Exponent", TIMES, KW, -3),
    "multiplied by 'CT'": csv("time,kw,CT,Multiplier", TIMES, KW, 40, 1),
    "multiplied by 'Cc'": f"id,date,Cc,{P}\na,{DAY},40,{cells(KW)}\na,{NEXT_DAY},60,{cells(KW)}\n",
    "columns such as 'p1'": f"MPAN,date,{P}\n1200000000011,{DAY},{cells(KW)}\n",
    "such as '00:00'. Say": f"id,date,Aa,{CLOCKS}\na,{DAY},{KW.sum() + 0.01},{cells(KW)}\n",
    "such as '00:00'. Say which": f"id,date,Aa,{CLOCKS}\na,{DAY},A相电流,{cells(KW)}\n",
    "end of each 15": csv("Times mark the end of each 15-minute interval\ntime,kw", TIMES, KW),
    "title 'Export'": csv(",Export,Import\ntime,kWh,kvarh", TIMES, KW, KW / 3),
    "column 'Verbrauch (A)'": csv("time,Verbrauch (A)", TIMES, KW),
}


@pytest.mark.parametrize("case", READ_AS_THEY_ARE)
def test_columns_are_found_without_settings(tmp_path, case):
    site, found = read_back(tmp_path, {"x.csv": READ_AS_THEY_ARE[case]})
    assert [(str(each.refusal), each.rejected_rows) for each in site.ledger.deliveries] == [("None", 0)]
    assert list(found) == [("x", DAY)]
    assert found["x", DAY] == pytest.approx(KW)


@pytest.mark.parametrize("case", CURED_BY_PASTING)
def test_an_answer_that_the_values_show_is_suggested(tmp_path, case):
    assert read_back(tmp_path, {"x.csv": CURED_BY_PASTING[case]})[1] == {}
    assert read_pasting(tmp_path, {})[1]["x", DAY] == pytest.approx(KW)


@pytest.mark.parametrize("cause", ASKED)
def test_what_the_file_cannot_tell_is_only_offered(tmp_path, cause):
    site, found = read_back(tmp_path, {"x.csv": ASKED[cause]})
    assert found == {}
    assert cause in str(site.ledger.refused()[0].refusal)
    lines = suggestions(site)
    assert tomllib.loads(lines) == {"sources": [{"pattern": "x.csv"}]}
    # Every choice is a valid setting, and answers the question.
    for choice in (line.strip().removeprefix("# ") for line in lines.splitlines() if " # " in line):
        site, _ = read_back(tmp_path, {}, lines + choice)
        assert cause not in str(site.ledger.latest()["readings/x.csv"].refusal), choice


@pytest.mark.parametrize(
    ("settings", "content"),
    [
        ("time_column = 2\nvalue_column = 3\nunit = 'kW'", csv("", "x", TIMES, KW, KW * 2)),
        ("date_column = 'B'\nclock_column = 'C'", csv("A,B,C,kW", "2025-07-20", str(DAY), spelled(TIMES, "%R"), KW)),
        ("value_columns = ['a (W)', 'b (kW)']", csv("time,a (W),b (kW),c (kW)", TIMES, KW * 250, KW * 0.75, 9)),
        ("rows = { Kanal = 2 }", csv("time,kw,Kanal", TIMES, KW * 2, 1) + csv("", TIMES, KW, 2)),
        ("timezone = 'Asia/Tokyo'", csv("time,kw", [time + timedelta(hours=1) for time in TIMES], KW)),
        ("timezone = 'UTC-05:00'", csv("time,kw", [time - timedelta(hours=13) for time in TIMES], KW)),
        ("multiplier = 40", csv("time,kw", TIMES, KW / 40)),
        ("multiplier_columns = []", csv("time,kw,CT", TIMES, KW, 40)),
        ("id_from = 'file'", csv("meter_id,time,kw", "a", TIMES, KW)),
    ],
)
def test_settings_say_what_cannot_be_inferred(tmp_path, settings, content):
    assert read_back(tmp_path, {"x.csv": content}, sources(settings))[1]["x", DAY] == pytest.approx(KW)


@pytest.mark.parametrize("start", [0, 5310])
def test_a_register_is_caught_even_if_settings_give_the_unit(tmp_path, start):
    kw = 7.0 * ((HOURS >= 19) & (HOURS < 22))
    content = long(start + 0.5 + np.append(0, np.cumsum(kw / 4)), "time,Wert", "")
    assert read_back(tmp_path, {"x.csv": content}, sources("unit = 'kWh'"))[1] == {}
    assert read_pasting(tmp_path, {}, sources("unit = 'kWh'"))[1]["x", DAY] == pytest.approx(kw)


@pytest.mark.parametrize(
    "values",
    [
        [5310, 5310.9, 5311.7],
        [112] * 40 + [119, 126] + [126] * 50,
        counted(7.0 * (HOURS >= 21)) - 0.001 * (np.arange(97) % 17 == 3),
        [5310, 5310.9],
        [12] * 19 + [19.2, 26.4] + [33.6] * 3,
        (counted(7.0 * (HOURS >= 21)) + 94680) % 100_000,
        counted(7.0 * (HOURS >= 21)) / np.where(np.arange(97) % 40 == 7, 10, 1),
    ],
    ids=["three readings", "small and mostly still", "wavering", "two readings", "new", "rollover", "lost digits"],
)
def test_a_register_that_shows_little_is_caught(tmp_path, values):
    site, _ = read_back(tmp_path, {"x.csv": long(values, "time,kWh", "")})
    assert "like a cumulative register" in str(site.ledger.refused()[0].refusal)


def test_a_tariff_of_office_hours_is_known_by_its_timetable(tmp_path):
    is_office = (HOURS >= 8) & (HOURS < 19)
    rows = [f"{kw * inside},{kw * (not inside)}" for kw, inside in zip(KW, is_office, strict=True)]
    _, found = read_pasting(tmp_path, {"x.csv": long(rows * 2, "time,Aa (kW),Bb (kW)", "")})
    assert found["x", NEXT_DAY] == pytest.approx(KW)


def test_a_load_that_is_off_all_night_is_not_taken_for_solar(tmp_path):
    kw = KW * ((HOURS >= 7.75) & (HOURS < 18.25))
    assert read_back(tmp_path, {"x.csv": csv("time,kw", TIMES, kw)})[1]["x", DAY] == pytest.approx(kw)


def test_a_meter_or_channel_that_starts_after_the_sample_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "SAMPLE_ROWS", 20)
    rows = [("1000011", KW, "Bezug"), ("1000022", KW + 1, "Bezug"), ("1000022", SUN, "Einspeisung")]
    content = "Punkt,Zeit,kW,Art" + "".join(csv("", meter, TIMES, kw, label) for meter, kw, label in rows)
    _, found = read_back(tmp_path, {"x.csv": content})
    assert {meter: list(kw) for (meter, _), kw in found.items()} == {"1000011": list(KW), "1000022": list(KW + 1)}


def test_a_zones_abbreviation_is_converted_unless_it_may_mean_local_time(tmp_path):
    content = csv("Interval Beginning (EST),kWh", [time - timedelta(hours=13) for time in TIMES], KW / 4)
    assert read_back(tmp_path / "far", {"x.csv": content})[1]["x", DAY] == pytest.approx(KW)
    site, _ = read_back(tmp_path / "summer", {"x.csv": content}, NEW_YORK)
    assert '# timezone = "UTC-05:00"' in suggestions(site)
    winter = long(KW / 4, "Interval Beginning (EST),kWh", "", start=datetime(2025, 12, 1))
    assert read_back(tmp_path / "winter", {"x.csv": winter}, NEW_YORK)[1]["x", date(2025, 12, 1)] == pytest.approx(KW)


@pytest.mark.parametrize("form", ["numbers", "spans", "columns"])
@pytest.mark.parametrize("day", [date(2025, 3, 30), date(2025, 10, 26)])
def test_periods_and_spans_on_the_days_that_clocks_change(tmp_path, day, form):
    zone = ZoneInfo("Europe/London")
    start = datetime(day.year, day.month, day.day, tzinfo=zone).astimezone(UTC) - timedelta(days=1)
    count = 48 + (46 if day.month == 3 else 50)
    edges = [(start + timedelta(minutes=30 * n)).astimezone(zone) for n in range(count + 1)]
    kw = [10 + (3 * edge.hour) % 7 for edge in edges[:-1]]
    if form == "numbers":
        lines = ["day,period,kw", *(f"{edges[n]:%F},{n + 1 - 48 * (n >= 48)},{kw[n]}" for n in range(count))]
    elif form == "spans":
        lines = ["day,from,to,kw", *(f"{edges[n]:%F,%R},{edges[n + 1]:%R},{kw[n]}" for n in range(count))]
    else:
        periods = ",".join(f"kW_{n}" for n in range(1, 51))
        lines = [f"date,{periods}", f"{day},{cells(kw[48:])}" + "," * (98 - count)]
    site, found = read_back(tmp_path, {"x.csv": "\n".join(lines)}, f'timezone = "{zone}"', day - timedelta(days=1))
    expected = 10.0 + (3 * HOURS.astype(int)) % 7
    if day.month == 3:
        expected[4:8] = np.nan
    assert found["x", day] == pytest.approx(expected, nan_ok=True)
    assert site.ledger.deliveries[0].rejected_rows == 0


def test_impalas_timestamps_stay_on_the_wall_clock(tmp_path):
    output = io.BytesIO()
    pq.write_table(pa.table({"ts": TIMES, "kw": KW}), output, use_deprecated_int96_timestamps=True)
    assert read_back(tmp_path, {"x.parquet": output.getvalue()})[1]["x", DAY] == pytest.approx(KW)


def workbook(**sheets):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for number, line in enumerate(text.splitlines()):
                sheet.write_row(number, 0, line.split(","))
    return {"x.xlsx": output.getvalue()}


def test_sheets_of_totals_are_left_out_and_others_may_be_meters(tmp_path):
    totals = f"Tag,kWh\n{DAY},300\n{NEXT_DAY},310"
    files = workbook(Summe=totals, A=csv("Zeit,kW", TIMES, KW), B=csv("Zeit,kW", TIMES, KW + 1))
    assert read_back(tmp_path, files)[1] == {}
    assert list(read_back(tmp_path, {}, sources("id_from = 'sheet'"))[1]) == [("A", DAY), ("B", DAY)]
    assert read_back(tmp_path, {}, sources("sheets = ['b']"))[1]["x", DAY] == pytest.approx(KW + 1)


def test_a_row_that_is_cut_short_is_still_rejected(tmp_path):
    content = csv("time,kw,note", TIMES, KW, "ok").removesuffix(".0,ok\n")[:-1]
    site, found = read_back(tmp_path, {"x.csv": content})
    assert (site.ledger.deliveries[0].rejected_rows, np.isnan(found["x", DAY][95])) == (1, True)


@pytest.mark.parametrize("header", ["Serial", "Feeder", "No", "Index", "Contract account", "单位编码"])
def test_two_meters_on_different_days_stay_apart_whatever_their_column_is_called(tmp_path, header):
    content = long(KW, f"{header},time,kw", "5550011,") + long(KW, "", "5550022,", start=datetime(2025, 7, 13))
    assert list(read_pasting(tmp_path, {"x.csv": content})[1]) == [("5550011", DAY), ("5550022", NEXT_DAY)]


def test_a_zero_that_is_labelled_as_missing_is_no_reading(tmp_path):
    content = csv("time,kw,Status", TIMES, KW * IS_DAY, np.where(IS_DAY, "Actual", "Missing"))
    found = read_back(tmp_path, {"x.csv": content})[1]
    assert found["x", DAY] == pytest.approx(np.where(IS_DAY, KW, np.nan), nan_ok=True)


def test_a_chargers_energy_is_not_read_as_the_register_that_its_header_names(tmp_path):
    content = csv("time,Meter reading (kWh)", TIMES, 1.8 * ((HOURS >= 19) & (HOURS < 22)))
    site, _ = read_back(tmp_path, {"x.csv": content})
    assert "its values often fall" in str(site.ledger.refused()[0].refusal)


@pytest.mark.parametrize("header", ["Time (CST)", "Time (Central Standard Time)"])
def test_standard_time_in_summer_is_asked_about(tmp_path, header):
    content = csv(f"{header},kW", TIMES, KW)
    site, _ = read_back(tmp_path, {"x.csv": content}, NEW_YORK.replace("New_York", "Chicago"))
    assert '# timezone = "UTC-06:00"' in suggestions(site)


def test_the_end_of_a_period_is_not_taken_for_from(tmp_path):
    found = read_back(tmp_path, {"x.csv": long(KW[:20], "Fin de période,kW", "", start=ENDS[0])})[1]
    assert found["x", DAY][:20] == pytest.approx(KW[:20])


def test_sheets_that_contradict_each_other_are_asked_about(tmp_path):
    site, found = read_back(tmp_path, workbook(A=long([*KW, *KW]), B=long([*KW + 1, *KW + 1])))
    assert (found, '# sheets = ["A"]' in suggestions(site)) == ({}, True)


def test_a_ratio_on_a_cover_sheet_or_above_a_pages_table_is_asked_about(tmp_path):
    rows = "".join(f"<tr><td>{time}<td>{kw}" for time, kw in zip(TIMES, KW, strict=True))
    page = f"<html><style>ratio: 9</style><p>Multiplier: <b>40</b></p><table><tr><td>time<td>kW{rows}</table>"
    files = workbook(Info="Kunde,Aa\nMultiplier,40", Data=csv("Zeit,kW", TIMES, KW)) | {"y.xls": page}
    site, _ = read_back(tmp_path, files)
    assert suggestions(site).count("# multiplier = 40") == 2


@pytest.mark.parametrize("header", ["time,Import kWh", "time,Export kW"])
def test_a_second_table_under_another_header_is_refused(tmp_path, header):
    content = csv("time,Import kW", TIMES, KW) + long(KW, header, "", start=datetime(2025, 7, 13))
    site, _ = read_back(tmp_path, {"x.csv": content})
    assert "line 98 starts another table" in str(site.ledger.refused()[0].refusal)


def test_one_bad_hour_number_costs_only_its_row(tmp_path):
    rows = [f"{DAY},{'#REF!' if hour == 2 else hour},{hour % 7}.5" for hour in range(1, 25)]
    site, found = read_back(tmp_path, {"x.csv": "\n".join(["Fecha,Hora,kWh", *rows])})
    assert site.ledger.deliveries[0].rejected_rows == 1
    assert found["x", DAY][:12:4] == pytest.approx([1.5, np.nan, 3.5], nan_ok=True)
