import gzip
import io
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import xlsxwriter

from benchmarks.sites import build, write_reference, write_settings
from lp_pipeline.ingest.containers import decoding
from lp_pipeline.ingest.readings import points, sink
from lp_pipeline_tests.ingest.forms import DAYS, read_back
from lp_pipeline_tests.support.tables import sql

DAY, NEXT_DAY = DAYS
KW = 10.0 + np.arange(96) * 7 % 11
P = ",".join(f"p{n}" for n in range(1, 97))


def long(
    values,
    header="meter_id,timestamp,kw",
    meter="a,",
    minutes=15,
    start=datetime(2025, 7, 12),
    spelling="%Y-%m-%d %H:%M",
    tail="",
):
    times = (start + timedelta(minutes=minutes * n) for n in range(len(values)))
    lines = [f"{meter}{time:{spelling}},{value}{tail}" for time, value in zip(times, values, strict=True)]
    return "\n".join([header, *lines, ""])


def cells(values):
    return ",".join("" if np.isnan(value) else f"{value:g}" for value in values)


def test_bad_rows_are_listed_by_line_and_the_rest_is_used(tmp_path):
    lines = long(KW).splitlines()
    lines[3:8] = [
        "a,2025-07-12 00:30,oops",
        "a,not a time,1",
        ",2025-07-12 01:00,1",
        'a,"2025-07-12 01:15',
        "a,2025-07-12 01:30,1,2",
    ]
    site, found = read_back(
        tmp_path, {"x.csv": "\n".join(["Title", "", *lines, "a,2025-07-01 00:00,1", "a,2099-01-01 00:00,1"])}
    )
    rejected = sql(site, "SELECT * FROM rejected_rows ORDER BY line")
    assert set(rejected.file) == {"readings/x.csv"}
    assert list(rejected.line) == [6, 7, 8, 9, 10, 100, 101]
    for reason, words in zip(
        rejected.reason,
        ["'oops' is not a number", "not a date", "not an id", "2 cells", "4 cells", "before first_day", "future"],
        strict=True,
    ):
        assert words in reason
    assert found["a", DAY] == pytest.approx(
        np.where((np.arange(96) >= 2) & (np.arange(96) < 7), np.nan, KW), nan_ok=True
    )


def test_blocks_passes_and_buffers_of_any_size_give_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "FIRST_BLOCK_BYTES", 700)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 3000)
    monkeypatch.setattr(points, "PASS_POINTS", 300)
    monkeypatch.setattr(sink, "BUFFER_BYTES", 1000)
    header = "meter_id,timestamp,kw,note\n"
    files = (long(np.tile(KW + m, 2), "", f"m{m},", spelling="%d/%m/%Y %H:%M") for m in range(12))
    lines = [f'{line},"two\nlines"' for file in files for line in file.strip().splitlines()]
    lines = sorted(np.random.default_rng(0).permutation(lines), key=lambda line: "13/07" in line)
    site, found = read_back(tmp_path, {"x.csv": header + "\n".join([*lines, "m0,bad,1,"])})
    assert all((found[f"m{m}", day] == KW + m).all() for m in range(12) for day in DAYS)
    assert list(sql(site, "SELECT line FROM rejected_rows").line) == [2 * len(lines) + 2]


def test_later_files_win_and_empty_cells_erase_nothing(tmp_path):
    read_back(tmp_path, {"b.csv": long([2, "", -9999, 2]), "a.csv": long(KW)})
    _, found = read_back(tmp_path, {"0.csv": long([3])})
    assert list(found["a", DAY][:5]) == [3, KW[1], KW[2], 2, KW[4]]


def test_scattered_corrections_take_their_meters_interval(tmp_path):
    files = {
        "1.csv": long(KW / 4, "meter_id,timestamp,kwh") + long(KW[:24], "", "hourly,", 60),
        "2.csv": long([50, 60], "meter_id,timestamp,kwh", minutes=60) + long([70], "", "hourly,"),
    }
    _, found = read_back(tmp_path, files)
    assert list(found["a", DAY][:6]) == [200, *KW[1:4], 240, KW[5]]
    assert list(found["hourly", DAY][:5]) == [70] * 4 + [KW[1]]


def test_a_meter_may_change_its_interval_within_a_file(tmp_path):
    content = long(KW[:24], "meter_id,timestamp,kwh", minutes=60) + long(KW / 4, "", start=datetime(2025, 7, 13))
    _, found = read_back(tmp_path, {"x.csv": content})
    assert (found["a", DAY] == np.repeat(KW[:24], 4)).all()
    assert (found["a", NEXT_DAY] == KW).all()


@pytest.mark.parametrize(
    ("flag", "stride", "first", "filler"),
    [(3, 4, 0, np.nan), (3, 4, 3, 0), (2, 2, 0, np.nan), ("", 4, 0, np.nan), ("", 4, 3, np.nan), (3, 1, 0, np.nan)],
)
def test_a_coarse_meter_in_96_columns(tmp_path, flag, stride, first, filler):
    count = 48 if flag == 2 else 24
    values = np.full(96, filler, float)
    values[first : first + stride * count : stride] = KW[:count]
    _, found = read_back(
        tmp_path,
        {
            "x.csv": f"ID,DATA_DATE,DATA_TYPE,DATA_POINT_FLAG,{P}\na,{DAY},1,{flag},{cells(values)}\n"
            f"a,{DAY},5,1,{cells(KW)}\n"
        },
    )
    assert (found["a", DAY] == np.repeat(KW[:count], 96 // count)).all()


def test_phase_currents_are_summed_without_the_neutral(tmp_path):
    content = f"ID,DATA_DATE,PHASE_FLAG,{P.replace('p', 'I')}\n" + "".join(
        f"a,{DAY},{phase},{cells(KW + phase)}\n" for phase in range(4)
    )
    site, found = read_back(tmp_path, {"x.csv": content})
    assert found["a", DAY] == pytest.approx(0.22 * (3 * KW + 6))
    assert list(sql(site, "SELECT phases FROM raw_readings").phases) == [3]


def test_a_multiplier_applies_once_and_a_single_current_counts_its_phases(tmp_path):
    write_settings(tmp_path, DAY)
    write_reference(
        tmp_path,
        meters={"meter_id": list("abc"), "customer_id": "x", "multiplier": [40, 40, None], "phases": [1, 1, 3]},
    )
    files = {
        "a.csv": long(KW),
        "b.csv": long(KW, "meter_id,timestamp,kw,倍率", "b,", tail=",40"),
        "c.csv": long(KW, "meter_id,timestamp,amps", "c,"),
    }
    _, found = read_back(tmp_path, files)
    assert np.stack([found[meter, DAY] for meter in "abc"]) == pytest.approx(np.outer([40, 40, 0.66], KW))


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_registers_closing_reading_may_come_in_the_next_file(tmp_path, is_wide):
    readings = 500 + np.append(0, np.cumsum(np.tile(KW, 2) / 4))

    def file(number):
        part = readings[96 * number : 96 * number + 96]
        if is_wide:
            return f"ID,DATA_DATE,{P.replace('p', 'R')}\na,{DAYS[number]},{cells(part)}\n"
        return long(part, "meter_id,timestamp,register_kwh", start=datetime(2025, 7, 12 + number))

    assert np.isnan(read_back(tmp_path, {"1.csv": file(0)})[1]["a", DAY][95])
    assert read_back(tmp_path, {"2.csv": file(1)})[1]["a", DAY] == pytest.approx(KW, abs=0.05)


def test_a_gap_between_register_readings_is_filled_with_its_energy(tmp_path):
    readings = [f"{value}" for value in 500 + np.append(0, np.cumsum(KW / 4))]
    readings[40:50] = ["", "0", *[""] * 8]
    read_back(tmp_path, {"x.csv": long(readings, "meter_id,timestamp,register_kwh")})
    (row,) = sql(build(tmp_path, ["clean_curves"]), "SELECT * FROM clean_curves").itertuples()
    assert row.kw.sum() == pytest.approx(KW.sum())
    assert list(row.quality[38:43]) == [0, 2, 6, 6, 2]


def test_settings_settle_a_file_that_does_not_explain_itself(tmp_path):
    files = {
        "campus/库房.1.csv": long(
            [f"{kw},3" for kw in KW],
            "DateTime,RealPower,ReactivePower",
            "",
            start=datetime(2025, 7, 12, 0, 15),
            spelling="%m/%d/%Y %H:%M",
        )
    }
    assert "RealPower" in str(read_back(tmp_path, files)[0].ledger.refused()[0].refusal)
    settings = (
        '[[sources]]\npattern = "campus/*.csv"\nvalue_column = "RealPower"\nunit = "kW"\nstamp = "end"\ndate_order ='
        ' "mdy"'
    )
    site, found = read_back(tmp_path, {}, settings)
    assert (list(found), site.ledger.refused()) == ([("库房.1", DAY)], [])
    assert (found["库房.1", DAY] == KW).all()


@pytest.mark.parametrize(("header", "hours_behind"), [("Time (UTC)", 8), ("timestamp_utc", 8), ("时间（GMT+8）", 0)])
def test_a_header_may_give_the_offset(tmp_path, header, hours_behind):
    content = long(KW, f"meter_id,{header},kw", start=datetime(2025, 7, 12) - timedelta(hours=hours_behind))
    assert (read_back(tmp_path, {"x.csv": content})[1]["a", DAY] == KW).all()


@pytest.mark.parametrize(
    ("title", "scale"), [("10 MW plant", 1), ("电能量采集系统 负荷曲线", 1), ("Load (MW)", 1000), ("日电量曲线", 4)]
)
def test_a_title_gives_the_unit_only_when_it_means_to(tmp_path, title, scale):
    assert (
        read_back(tmp_path, {"x.csv": f"{title}\nid,date,{P}\na,{DAY},{cells(KW)}\n"})[1]["a", DAY] == scale * KW
    ).all()


def far_cell_workbook():
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "meter_id")
        sheet.write("XFD1048576", 1)
    return output.getvalue()


REFUSALS = {
    "is empty": lambda: "",
    "no usable readings": lambda: "meter_id,timestamp,kw\n",
    "not text": lambda: b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 20,
    "damaged": lambda: gzip.compress(long(KW).encode())[:-30],
    "header": lambda: "1,2,3\n4,5,6\n",
    "day or the month": lambda: long(KW, spelling="%d/%m/%Y %H:%M"),
    "none can be trusted": lambda: "meter_id,timestamp,kw\na,13/07/2025 00:00,1\na,07/14/2025 00:00,1\n",
    "thousands separator": lambda: long(['"1,234"'] * 96),
    "rounded its ids": lambda: long(KW, meter="3.1E+21,"),
    "several meters or channels": lambda: long(KW, "place,timestamp,kw", "x,") + long(KW + 1, "", "y,"),
    "which column": lambda: long(KW, "meter_id,timestamp,line1_kw,line2_kw", tail=",1"),
    "like a cumulative register": lambda: long(5000 + np.cumsum(np.tile(KW, 2)), "meter_id,timestamp,kwh"),
    "often fall": lambda: long(KW, "meter_id,timestamp,正向有功总"),
    "no time of day": lambda: long(KW[:9], minutes=1440, spelling="%Y-%m-%d"),
    "more than an hour apart": lambda: long(KW[:24], minutes=120),
    "not one whole day": lambda: f"meter_id,date,{P[:-4]}\na,{DAY},{cells(KW[:95])}\n",
    "midnight to midnight": lambda: f"meter_id,date,p0,{P}\na,{DAY},1,{cells(KW)}\n",
    "more than one quantity": lambda: f"电量与负荷\nid,date,{P}\na,{DAY},{cells(KW)}\n",
    "line is longer": lambda: "meter_id,timestamp,kw\n" + "1" * (5 << 20),
    "columns, and the limit": lambda: "a," * 30_000 + "\n",
    "unpacks to more": lambda: gzip.compress(long(KW).encode() + b"\n" * (160 << 20), 1),
    "past the limit": far_cell_workbook,
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_their_cause_and_other_files_go_on(tmp_path, cause):
    site, found = read_back(tmp_path, {"bad.csv": REFUSALS[cause](), "good.csv": long(KW, meter="good,")})
    assert [(d.file, cause in str(d.refusal)) for d in site.ledger.refused()] == [("readings/bad.csv", True)], (
        site.ledger.refused()
    )
    assert list(found) == [("good", DAY)]


@pytest.mark.parametrize("is_aware", [True, False])
@pytest.mark.parametrize("day", [date(2025, 3, 30), date(2025, 10, 26)])
def test_clock_changes(tmp_path, day, is_aware):
    """In spring the skipped hour is a gap. In autumn the repeated hour's two readings are averaged."""
    zone = ZoneInfo("Europe/London")
    start = datetime(day.year, day.month, day.day, tzinfo=zone).astimezone(UTC)
    moments = [(start + timedelta(minutes=15 * n)).astimezone(zone) for n in range(92 if day.month == 3 else 100)]
    lines = [
        f"a,{moment.isoformat() if is_aware else moment.replace(tzinfo=None)},{10 + 4 * moment.fold}"
        for moment in moments
    ]
    site, found = read_back(
        tmp_path,
        {"x.csv": "\n".join(["meter_id,timestamp,kw", *lines])},
        'timezone = "Europe/London"\ncountry = "GB"',
        day,
    )
    assert found["a", day] == pytest.approx([10] * 4 + [np.nan if day.month == 3 else 12] * 4 + [10] * 88, nan_ok=True)
    assert site.ledger.deliveries[0].rejected_rows == 0
    assert len(sql(build(tmp_path), "SELECT * FROM allocation_shares")) == 1


def test_unfinished_files_are_ignored_and_a_moved_file_keeps_its_place(tmp_path):
    junk = dict.fromkeys(["x.csv.part", "y.TMP", "~$book.xlsx", ".hidden"], "junk")
    read_back(tmp_path, {"1.csv": long(KW), "2.csv": long(KW + 1), **junk})
    (tmp_path / "inbox/readings/1.csv").rename(tmp_path / "inbox/readings/archived.csv")
    site, found = read_back(tmp_path, {})
    assert [d.file for d in site.ledger.deliveries] == ["readings/archived.csv", "readings/2.csv"]
    assert (found["a", DAY] == KW + 1).all()


def test_overwriting_a_file_loses_nothing_and_going_back_wins_again(tmp_path):
    for content in (long(KW), long(KW, start=datetime(2025, 7, 13)), long(KW + 1), long(KW)):
        _, found = read_back(tmp_path, {"latest.csv": content})
    assert all((found["a", day] == KW).all() for day in DAYS)


def test_every_row_of_the_wrong_width_is_listed_with_its_own_width(tmp_path):
    widths = range(4, 14)
    site, _ = read_back(tmp_path, {"x.csv": long(KW) + "\n".join(",".join("1" * width) for width in widths)})
    rejected = sql(site, "SELECT line, reason FROM rejected_rows ORDER BY line")
    assert list(rejected.line) == list(range(98, 108))
    assert list(rejected.reason) == [f"it has {width} cells, and the header has 3" for width in widths]
