"""The many ways in which systems write times, and the files that they put them in."""

import io
import zipfile
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from lp_pipeline.ingest.times import clock_of, split_span, split_timestamp
from lp_pipeline_tests.ingest.forms import read_back, suggestions
from lp_pipeline_tests.ingest.test_columns import DAY, ENDS, NEXT_DAY, SUN, TIMES, csv, sources, spelled
from lp_pipeline_tests.ingest.test_readings import KW, cells

SHANGHAI = ZoneInfo("Asia/Shanghai")
HOURLY_KW = KW[::4]


@pytest.mark.parametrize(
    "cell",
    [
        "Sa., 12.07.2025 17:00 Uhr",
        "2025.07.12. 17:00",
        "2025. 7. 12. 오후 5:00",
        "2025年7月12日(土) 17時00分",
        "July 12, 2025 at 5:00 PM",
        "12 de julio de 2025 17:00",
        "Sat Jul 12 17:00:00 2025",
        "Sat Jul 12 2025 17:00:00 GMT+0800 (China Standard Time)",
        "5:00 PM 2025-07-12",
        "12JUL2025:17:00:00",
        "2025-07-12 17",
        "2025071217",
        "1752339600000000000",
    ],
)
def test_five_in_the_afternoon(cell):
    days, clock = split_timestamp(cell)
    assert (DAY in days.values(), clock.seconds) == (True, 17 * 3600)


@pytest.mark.parametrize("cell", ["17-18", "5 PM - 6 PM", "17h00-18h00", "17.00-18.00", "17:00～18:00"])
def test_a_span_of_an_hour(cell):
    assert [clock_of(half).seconds / 3600 for half in split_span(cell)] == [17, 18]


@pytest.mark.parametrize("cell", ["2025-06-07", "03-09", "Bezug 17.06.2025"])
def test_other_cells_are_not_spans(cell):
    assert split_span(cell) == (cell, "")


def hourly(header, spell):
    return "\n".join([header, *(f"{spell(hour)},{kw}" for hour, kw in enumerate(HOURLY_KW))])


HOURLY = {
    "labelled hours": hourly("Date,Hour,kWh", lambda hour: f"{DAY},HE{hour + 1:02d}"),
    "ending hours from 0": hourly(
        "Date,Hour Ending,kWh", lambda hour: f"{NEXT_DAY if hour == 23 else DAY},{(hour + 1) % 24}"
    ),
    "spans of hours": hourly("Tid,kWh", lambda hour: f"{DAY} {hour:02d}-{hour + 1:02d}"),
    "a column for each part of the date": hourly("Aa,Bb,Cc,Dd,kWh", lambda hour: f"2025,7,12,{hour}"),
    "a column for each day": hourly(f"kWh,{DAY}\n ", lambda hour: f"{hour}:00"),
    "a day's total gives the unit": f"Dag,Total kWh,{cells(range(1, 25))}\n{DAY},{HOURLY_KW.sum()},{cells(HOURLY_KW)}",
}


@pytest.mark.parametrize("case", HOURLY)
def test_hourly_tables(tmp_path, case):
    _, found = read_back(tmp_path, {"x.csv": HOURLY[case]})
    assert found["x", DAY] == pytest.approx(np.repeat(HOURLY_KW, 4))


def test_a_wide_table_without_a_header_needs_only_its_unit(tmp_path):
    files = {"x.csv": f"7700312,{DAY},{cells(KW)}\n"}
    assert read_back(tmp_path, files)[1] == {}
    assert read_back(tmp_path, {}, sources("unit = 'kW'"))[1]["7700312", DAY] == pytest.approx(KW)


def parquet(columns, metadata=None, **options):
    output = io.BytesIO()
    pq.write_table(pa.table(columns, metadata=metadata), output, **options)
    return output.getvalue()


def xml_workbook():
    def row(time, kw):
        second = f'<Cell ss:Index="3"><Data ss:Type="String">{kw}</Data></Cell>'
        return f'<Row><Cell><Data ss:Type="String">{time}</Data></Cell>{second}</Row>'

    def sheet(name, values, options=""):
        rows = row("Zeit", "kW") + "".join(map(row, TIMES, values))
        return f'<Worksheet ss:Name="{name}"><Table>{rows}</Table>{options}</Worksheet>'

    hidden = "<WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions>"
    return f'<?xml version="1.0"?>\n<Workbook xmlns:ss="urn:x">{sheet("a", KW)}{sheet("b", KW + 1, hidden)}</Workbook>'


def workbook(**sheets):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for number, line in enumerate(text.splitlines()):
                sheet.write_row(number, 0, line.split(","))
    return output.getvalue()


def zipped(members):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return output.getvalue()


PLAIN = csv("Zeit,kW", TIMES, KW)
INSTANTS = [time.replace(tzinfo=SHANGHAI).astimezone(UTC).replace(tzinfo=None) for time in TIMES]
QUARTER_HOURLY = {
    "an hour and a minute": csv("Dag,Aa,Bb,kW", str(DAY), spelled(TIMES, "%-H"), spelled(TIMES, "%-M"), KW),
    "last minutes": csv("time,kW", [end - timedelta(minutes=1) for end in ENDS], KW),
    "a place in the header": csv("Time (Asia/Tokyo),kW", [time + timedelta(hours=1) for time in TIMES], KW),
    "a database's empty date": csv("Dag,Tid,kW", str(DAY), spelled(TIMES, "1900-01-01 %T"), KW),
    "a workbook's 24:00": csv("Dag,Tid,kW", str(DAY), [*spelled(ENDS[:-1], "%T"), "1900-01-01"], KW),
    "notes that stop": csv("time,kW,Notes", TIMES, KW, ["seen"] * 80 + ["?"] * 16).replace(",?", ""),
    "an XML workbook": xml_workbook(),
    "a cover sheet": workbook(Info=f"From,{DAY}\nMeter,7700312\nTotal,12.5\nMade,{NEXT_DAY} 08:11", Data=PLAIN),
    "a zip with a picture": zipped({"x.csv": PLAIN, "logo.png": bytes(99)}),
    "an old Spark's instants": parquet(
        {"ts": INSTANTS, "kw": KW},
        {"org.apache.spark.sql.parquet.row.metadata": "{}"},
        use_deprecated_int96_timestamps=True,
    ),
}


@pytest.mark.parametrize("case", QUARTER_HOURLY)
def test_quarter_hourly_tables(tmp_path, case):
    site, found = read_back(tmp_path, {"x.dat": QUARTER_HOURLY[case]})
    assert [(each.refusal, each.rejected_rows) for each in site.ledger.deliveries] == [(None, 0)]
    assert found["x", DAY] == pytest.approx(KW)


def test_settings_need_not_fit_a_sheet_of_totals(tmp_path):
    content = workbook(Days=f"Tag,Summe\n{DAY},300\n{NEXT_DAY},310", Data=PLAIN)
    assert read_back(tmp_path, {"x.xlsx": content}, sources("time_column = 'Zeit'"))[1]["x", DAY] == pytest.approx(KW)


def test_a_sheet_called_export_is_export_only_if_it_follows_the_sun(tmp_path):
    site, found = read_back(tmp_path, {"x.xlsx": workbook(Export=PLAIN, Generation=csv("Zeit,kW", TIMES, SUN))})
    assert found["x", DAY] == pytest.approx(KW)
    assert site.store.read("raw_readings", DAY)["export_kw"][0].as_py() == pytest.approx(SUN)


def test_a_table_in_parts(tmp_path):
    files = {
        "meter=a/part-0.parquet": parquet({"ts": TIMES, "kw": KW}),
        "meter=a/part-1.parquet": parquet({"ts": pa.array([], pa.timestamp("s")), "kw": KW[:0]}),
    }
    site, found = read_back(tmp_path, files)
    assert (found, len(site.ledger.refused())) == ({}, 1)
    _, found = read_back(tmp_path, {}, suggestions(site).replace('# id_from = "folder"', 'id_from = "folder"'))
    assert found["a", DAY] == pytest.approx(KW)


@pytest.mark.parametrize(
    "content",
    [
        parquet({"meter_id": [33099900012.0] * 96, "ts": TIMES, "kw": KW}),
        csv("meter_id,ts,kw", "33099900012.0000000000", TIMES, KW),
        csv("id,Punkt,ts,kw", range(1, 97), "33099900012", TIMES, KW),
    ],
    ids=["a float", "a decimal", "beside a row's key"],
)
def test_ids_that_a_database_has_disguised(tmp_path, content):
    assert list(read_back(tmp_path, {"x.dat": content})[1]) == [("33099900012", DAY)]
