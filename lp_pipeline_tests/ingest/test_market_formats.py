"""NEM12 and Green Button, and export kept apart from load in every layout."""

import re
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from lp_pipeline.ingest import layouts
from lp_pipeline.store.columns import matrix
from lp_pipeline_tests.ingest.forms import DAYS, read_back
from lp_pipeline_tests.ingest.test_columns import SUN, TIMES, csv, sources
from lp_pipeline_tests.ingest.test_readings import KW, P, cells, long
from lp_pipeline_tests.support.sites import ROOT
from lp_pipeline_tests.support.tables import sql

DAY = DAYS[0]
BRISBANE = 'timezone = "Australia/Brisbane"\ncountry = "AU"\n'
START_SECONDS = int(datetime(2025, 7, 12, tzinfo=ZoneInfo("Asia/Shanghai")).timestamp())


def export_kw(site):
    return matrix(site.store.read("raw_readings", DAY)["export_kw"])


def channel(suffix, values, unit="kWh", listed="", quality="A", day="20250712", updated="20250713000000"):
    opening = f"200,NMI1,{listed or suffix},1,{suffix},N1,M1,{unit},{1440 // len(values)},"
    return f"{opening}\n300,{day},{cells(values)},{quality},,,{updated},\n"


def nem12(*channels):
    return {"x.csv": "".join(["100,NEM12,202507130300,A,B\n", *channels, "900\n"])}


def test_nem12_adds_its_import_channels_and_keeps_export_apart(tmp_path):
    files = nem12(
        channel("E1", KW / 4 * 1000, "WH"),
        channel("Q1", KW, "kVArh"),
        channel("B1", SUN / 4 / 1000, "MWH"),
        channel("E2", np.full(288, 0.25)),
    )
    site, found = read_back(tmp_path, files, BRISBANE)
    assert found["NMI1", DAY] == pytest.approx(KW + 3)
    assert export_kw(site)[0] == pytest.approx(SUN)


def test_nem12_quality_flags(tmp_path):
    flags = "400,1,10,A,,\n400,11,12,N,,\n400,13,95,S14,,\n"
    site, found = read_back(tmp_path, nem12(channel("E1", KW / 4, quality="V") + flags), BRISBANE)
    assert list(np.flatnonzero(np.isnan(found["NMI1", DAY]))) == [10, 11, 95]
    assert str(site.ledger.deliveries[0].notes[0]).endswith(": 83")


def test_nem12_takes_the_latest_update_of_a_day(tmp_path):
    files = nem12(channel("E1", KW / 4, updated="20250720000000"), channel("E1", KW))
    assert read_back(tmp_path, files, BRISBANE)[1]["NMI1", DAY] == pytest.approx(KW)


def test_nem12_is_in_market_time_all_year(tmp_path):
    _, found = read_back(tmp_path, nem12(channel("E1", KW / 4, day="20251201")), 'timezone = "Australia/Sydney"')
    assert found["NMI1", date(2025, 12, 1)][4:] == pytest.approx(KW[:-4])


def test_nem12_never_passes_off_one_channel_as_the_whole_load(tmp_path):
    site, found = read_back(tmp_path, nem12(channel("E1", KW / 4, listed="E1E2")), BRISBANE)
    assert (found, "also lists E2" in str(site.ledger.refused()[0].refusal)) == ({}, True)
    _, found = read_back(tmp_path, {}, BRISBANE + sources("rows = { suffix = 'E1' }"))
    assert found["NMI1", DAY] == pytest.approx(KW)


def test_a_bad_nem12_record_costs_only_its_own_days(tmp_path):
    short_day = f"300,20250713,{cells(KW[:90])},A,,,,\n"
    files = nem12(channel("E1", KW / 4), short_day, channel("E2", KW, unit="?"))
    site, found = read_back(tmp_path, files, BRISBANE)
    assert list(found) == [("NMI1", DAY)]
    assert list(sql(site, "SELECT line FROM rejected_rows ORDER BY line").line) == [4, 5, 6]


def entry(address, content, related=()):
    links = "".join(f'<link rel="related" href="{href}"/>' for href in related)
    return f'<entry><link rel="self" href="{address}"/>{links}<content>{content}</content></entry>\n'


def series(point, number, values, seconds=900, qualities=None, **codes):
    reading = f"/UsagePoint/{point}/MeterReading/{number}"
    fields = "".join(f"<e:{name}>{code}</e:{name}>" for name, code in ({"uom": 72} | codes).items())
    intervals = []
    for step, value in enumerate(values):
        quality = (qualities or {}).get(step, 19)
        period = f"<e:duration>{seconds}</e:duration><e:start>{START_SECONDS + step * seconds}</e:start>"
        intervals.append(
            f"<e:IntervalReading><e:cost>7</e:cost><e:ReadingQuality><e:quality>{quality}</e:quality></e:ReadingQuality>"
            f"<e:timePeriod>{period}</e:timePeriod><e:value>{value:.0f}</e:value></e:IntervalReading>\n"
        )
    return (
        entry(f"{reading}/IntervalBlock/1", f"<e:IntervalBlock>{''.join(intervals)}</e:IntervalBlock>")
        + entry(reading, "<e:MeterReading/>", [f"/ReadingType/{point}{number}"])
        + entry(f"/ReadingType/{point}{number}", f"<e:ReadingType>{fields}</e:ReadingType>")
    )


def feed(*entries, points=None):
    kinds = "<e:UsagePoint><e:ServiceCategory><e:kind>{}</e:kind></e:ServiceCategory></e:UsagePoint>"
    usage_points = [entry(f"/UsagePoint/{name}", kinds.format(kind)) for name, kind in (points or {"1": 0}).items()]
    return f'<?xml version="1.0"?>\n<feed xmlns:e="http://naesb.org/espi">{"".join([*usage_points, *entries])}</feed>'


def test_green_button_follows_its_links_to_units_and_directions(tmp_path):
    content = feed(
        series("1", 1, SUN * 250_000, flowDirection=19, powerOfTenMultiplier=-3),
        series("1", 10, KW * 25, flowDirection=1, powerOfTenMultiplier=1, qualities={3: 12, 4: 8}),
        series("1", 2, KW * 9000, uom=38),
        series("1", 3, [99_000], seconds=86_400),
        series("2", 1, KW),
        points={"1": 0, "2": 1},
    )
    site, found = read_back(tmp_path, {"home.xml": content})
    assert list(found) == [("home", DAY)]
    assert found["home", DAY] == pytest.approx(np.where(np.arange(96) == 3, np.nan, KW), nan_ok=True)
    assert export_kw(site)[0] == pytest.approx(SUN)
    assert str(site.ledger.deliveries[0].notes[-1]).endswith(": 1")


def test_green_button_usage_points_are_meters_and_a_lone_reading_keeps_its_length(tmp_path):
    content = feed(series("a", 1, KW * 250), series("b", 1, [2000], seconds=3600), points={"a": 0, "b": 0})
    _, found = read_back(tmp_path, {"x.xml": content})
    assert found["a", DAY] == pytest.approx(KW)
    assert found["b", DAY][:5] == pytest.approx([2, 2, 2, 2, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("cause", "content"),
    [
        ("DOCTYPE", feed(series("1", 1, KW)).replace("<feed", '<!DOCTYPE feed [<!ENTITY a "1">]><feed')),
        ("cut short", feed(series("1", 1, KW))[:-300]),
        ("only export", feed(series("1", 1, KW, flowDirection=19))),
        ("does not tie", feed(series("1", 1, KW), series("1", 2, KW, flowDirection=19)).replace("related", "x")),
        ("Green Button", "<?xml version='1.0'?><other><a>1</a></other>"),
    ],
    ids=lambda value: value[:12],
)
def test_xml_that_cannot_be_trusted_is_refused(tmp_path, cause, content):
    site, found = read_back(tmp_path, {"x.xml": content})
    assert (found, cause in str(site.ledger.refused()[0].refusal)) == ({}, True)


def register(kw):
    return 900 + np.append(0, np.cumsum(kw / 4))


BOTH_WAYS = {
    "columns": (csv("time,Import kWh,Export Wh", TIMES, KW / 4, SUN * 250), ""),
    "a named column": (csv("time,Aa (kW),Bb (kW)", TIMES, KW, SUN), "value_column = 2\nexport_column = 'Bb (kW)'"),
    "rows": (csv("time,kw,方向", TIMES, KW, "正向") + csv("", TIMES, SUN, "反向"), ""),
    "wide rows": (f"date,Art,{P}\n{DAY},Einspeisung,{cells(SUN)}\n{DAY},Bezug,{cells(KW)}\n", ""),
    "wide columns": (
        f"date,{P.replace('p', 'export_kw_')},{P.replace('p', 'import_kw_')}\n{DAY},{cells(SUN)},{cells(KW)}\n",
        "",
    ),
    "registers": (
        long([f"{a},{b}" for a, b in zip(register(KW), register(SUN), strict=True)], "time,Import kWh,Export kWh", ""),
        "unit = 'register_kWh'",
    ),
}


@pytest.mark.parametrize("case", BOTH_WAYS)
def test_export_is_kept_apart(tmp_path, case):
    content, settings = BOTH_WAYS[case]
    site, found = read_back(tmp_path, {"x.csv": content}, sources(settings))
    assert found["x", DAY] == pytest.approx(KW)
    assert export_kw(site)[0] == pytest.approx(SUN, abs=1e-4)


def test_a_signed_column_stays_net(tmp_path):
    site, found = read_back(tmp_path, {"x.csv": csv("time,kw", TIMES, KW - 4 * SUN)})
    assert found["x", DAY] == pytest.approx(KW - 4 * SUN, abs=1e-4)
    assert site.store.read("raw_readings", DAY)["export_kw"].to_pylist() == [None]


def test_the_guides_layout_reads_its_file(tmp_path, monkeypatch):
    (code,) = re.findall(r"(?ms)^```py\n(.*?)^```", (ROOT / "docs" / "layouts.md").read_text(encoding="utf-8"))
    names = {}
    exec(code, names)
    monkeypatch.setattr(layouts, "LAYOUTS", (names["Logger"], *layouts.LAYOUTS))
    lines = [f"a,{START_SECONDS // 60 + 15 * slot},{kw * 250}" for slot, kw in enumerate(KW)]
    assert read_back(tmp_path, {"x.log": "\n".join(["LOGGER", *lines])})[1]["a", DAY] == pytest.approx(KW)
