"""Faulty meters through the real stages: what is stored, what is rebuilt, and what people see."""

import shutil
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.assets.curves.sentences import describe_findings
from lp_pipeline.evaluation.faults import evaluate_faults
from lp_pipeline.methods.cleaning.findings import Fault
from lp_pipeline.methods.slots import Quality
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.report.day import Day
from lp_pipeline.report.sections.findings import finding_blocks, finding_list
from lp_pipeline.site import Site
from lp_pipeline.site.billing.drafts import open_findings
from lp_pipeline.store.provenance import FOOTER_KEY
from lp_pipeline.store.registry.faults import DAY_SUMMARY
from lp_pipeline_tests.support.loads import offices_kw
from lp_pipeline_tests.support.sites import MONDAY
from lp_pipeline_tests.support.tables import assert_same_tables, contents, sql

IDS = [f"m{number:02d}" for number in range(14)]
DATES = [MONDAY + timedelta(days=number) for number in range(10)]
TRUE_KW = offices_kw(len(IDS), len(DATES))
LAST = DATES[-1]
TABLES = ["meter_findings", "customer_curves"]
OUTAGE = slice(37, 60)


def faulty_kw():
    kw = TRUE_KW.copy()
    kw[0, 8:] *= 1000
    kw[1, 9] *= -1
    kw[2, 9] = 0
    kw[3:6, 9, OUTAGE] = 0
    kw[6, 9, 52] += kw[6, 9, 40:52].sum()
    kw[6, 9, 40:52] = 0
    kw[7, 9, 40:48] = 65535
    kw[8, 9, 56:64] = 0  # called
    return kw


def write(root, kw, numbers=None):
    write_settings(root, MONDAY)
    write_reference(
        root,
        dr_events={"event_id": ["e"], "date": [LAST], "start": ["14:00"], "end": ["16:00"]},
        dr_bids={"event_id": "e", "customer_id": ["m02", "m03", "m08"], "declared_kw": 50},
    )
    for number in numbers or range(kw.shape[1]):
        write_load(root, IDS, [DATES[number]], kw[:, number], f"{number}.csv")
    return root


def review(root, *rows):
    write_reference(root, meter_reviews=pd.DataFrame(rows, columns=["meter_id", "from", "to", "verdict", "scale"]))


def rows_of(site, table, day=LAST):
    return site.store.frame(table, [day]).set_index("meter_id")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return build(write(tmp_path_factory.mktemp("faults"), faulty_kw()), TABLES)


@pytest.fixture
def root(built, tmp_path):
    return shutil.copytree(built.root, tmp_path / "site")


def test_each_fault_is_named_and_the_sure_ones_are_estimated(built):
    findings = rows_of(built, "meter_findings")
    assert {meter: (row.finding, row.action) for meter, row in findings.iterrows()} == {
        "m00": ("scale", "estimated"),
        "m01": ("sign", "estimated"),
        "m02": ("zeros", "kept"),
        **dict.fromkeys(IDS[3:6], ("zeros", "estimated")),
        "m06": ("catch_up", "estimated"),
        "m07": ("error_code", "estimated"),
    }
    assert findings.kwh_at_stake["m00"] == pytest.approx(999 * TRUE_KW[0, 9].sum() / 4, rel=1e-3)
    assert findings.kwh_at_stake["m02"] == pytest.approx(TRUE_KW[2, 9].sum() / 4, rel=0.03)
    assert "zero between 09:15 and 15:00" in findings.reason["m03"]

    clean_kw = np.stack(rows_of(built, "clean_curves").kw)
    estimated = [0, 1, 3, 4, 5, 6, 7]
    assert clean_kw[estimated] == pytest.approx(TRUE_KW[estimated, 9], rel=0.2)
    assert clean_kw[[0, 1, 6]].sum(axis=1) == pytest.approx(TRUE_KW[[0, 1, 6], 9].sum(axis=1), rel=1e-3)


def test_raw_values_and_unmarked_slots_never_change(built):
    raw_kw = np.stack(rows_of(built, "raw_readings").kw)
    clean = rows_of(built, "clean_curves")
    delivered_kw = faulty_kw()[:, 9]
    assert raw_kw == pytest.approx(np.where(delivered_kw == 65535, np.nan, delivered_kw), rel=1e-4, nan_ok=True)
    quality = np.stack(clean.quality)
    is_kept = np.isin(quality, (Quality.MEASURED, Quality.DOUBTFUL))
    assert (np.stack(clean.kw)[is_kept] == raw_kw[is_kept]).all()
    assert (quality[2] == Quality.DOUBTFUL).all()
    assert not quality[8:].any()
    assert list(clean.imputed_slots[:4]) == [96, 96, 0, 23]


def test_suspect_slots_reach_the_customer_curves(built):
    suspects = sql(built, "SELECT customer_id FROM customer_curves WHERE suspect[58] AND day = '2025-07-16'")
    assert sorted(suspects.customer_id) == IDS[:6]


def test_a_backfill_equals_the_nightly_runs(built, tmp_path):
    kw = faulty_kw()
    for numbers in (range(8), [8], [9]):
        build(write(tmp_path, kw, numbers), TABLES)
    assert_same_tables(contents(tmp_path), contents(built.root))


def test_reviews_rebuild_the_days_they_cover_and_can_be_taken_back(built, root):
    before = built.store.partition("clean_curves", DATES[7]).relative_to(built.root)
    untouched_since = (root / before).stat().st_mtime_ns
    review(
        root,
        ("m00", DATES[8], None, "faulty", 0.001),
        ("m01", LAST, LAST, "genuine", None),
        ("m02", LAST, LAST, "faulty", None),
        ("m09", LAST, LAST, "faulty", 0.5),
        ("m10", LAST, LAST, "faulty", None),
    )
    site = build(root, TABLES)
    reviewed = rows_of(site, "meter_findings").query("action == 'reviewed'")
    assert reviewed.finding.to_dict() == {
        "m00": "scale",
        "m01": "sign",
        "m02": "zeros",
        "m09": "scale",
        "m10": "reported",
    }
    clean = rows_of(site, "clean_curves").loc[reviewed.index]
    assert [set(quality) for quality in clean.quality] == [{9}, {0}, {7}, {9}, {7}]
    energy_shares = np.stack(clean.kw).sum(axis=1) / TRUE_KW[[0, 1, 2, 9, 10], 9].sum(axis=1)
    assert energy_shares == pytest.approx([1, -1, 1, 0.5, 1], rel=0.03)
    assert rows_of(site, "meter_findings", DATES[8]).action.to_dict() == {"m00": "reviewed"}
    assert (root / before).stat().st_mtime_ns == untouched_since

    review(root, *((meter, DATES[-1] + timedelta(days=9), None, "genuine", None) for meter in IDS[:5]))
    assert_same_tables(contents(build(root, TABLES).root), contents(built.root))


def test_bad_reviews_are_named_and_a_scale_the_wrong_way_round_is_not_used(root):
    review(
        root,
        ("m00", LAST, LAST, "faulty", 1000),
        ("m01", LAST, MONDAY, "genuine", None),
        ("m02", LAST, LAST, "broken", None),
        ("m03", LAST, LAST, "faulty", 0),
        ("m04", LAST, LAST, "faulty", "a tenth"),
    )
    site = build(root, TABLES)
    assert "reviewed" not in set(rows_of(site, "meter_findings").action)
    assert rows_of(site, "clean_curves").kw["m00"] == pytest.approx(TRUE_KW[0, 9], rel=1e-3)
    (warning,) = site.store.provenance("meter_repairs", LAST).warnings
    assert "such as 0.001" in str(warning)
    assert sorted(sql(site, "FROM rejected_rows").line) == [3, 4, 5, 6]


def test_an_open_review_stops_rescaling_a_meter_that_is_put_right_and_an_unknown_id_is_named(tmp_path):
    """The first four are put right on the last day but one. The next four are not, and one of them shuts down."""
    factors = np.array([1000, 0.001, 10, -1] * 2)
    true_kw = TRUE_KW[:8].copy()
    true_kw[6, 8:] = true_kw[6, 5:7] / 3
    kw = true_kw.copy()
    kw[:4, 2:8] *= factors[:4, None, None]
    kw[4:, 2:] *= factors[4:, None, None]
    write_settings(tmp_path, MONDAY)
    write_load(tmp_path, IDS[:8], DATES, kw)
    rows = [(meter, DATES[2], None, "faulty", 1 / factor) for meter, factor in zip(IDS, factors, strict=False)]
    review(tmp_path, *rows, ("m8", LAST, LAST, "genuine", None))
    site = build(tmp_path, ["clean_curves"], [LAST])
    assert np.stack(rows_of(site, "clean_curves").kw) == pytest.approx(true_kw[:, 9], rel=0.02)
    outlived, unknown = map(str, site.store.provenance("meter_repairs", LAST).warnings)
    assert "not used: 4 (m00, m01, m02, ...)" in outlived
    assert "change nothing: 1 (m8)" in unknown


def test_a_lasting_fault_is_announced_before_it_is_forgotten_and_is_open_in_the_bill_until_reviewed(tmp_path):
    """The first meter sends Wh for 23 days of August, and the second for the last three."""
    dates = [MONDAY + timedelta(days=number) for number in range(14, 48)]
    kw = offices_kw(3, len(dates))
    kw[0, 11:] *= 1000
    kw[1, -3:] *= 1000
    write_settings(tmp_path, dates[0], "[cleaning]\nmemory_weeks = 8")
    write_load(tmp_path, IDS[:3], dates, kw)
    site = build(tmp_path, ["meter_findings"], dates[11:])
    assert not site.store.provenance("meter_repairs", dates[20]).warnings
    (warning,) = site.store.provenance("meter_repairs", dates[-1]).warnings
    assert "over 2 weeks with no review: 1 (m00)" in str(warning)
    assert open_findings(site, dates[20], pa.array(IDS)).num_rows == 0
    assert open_findings(site, dates[-1], pa.array(IDS))["meter_id"].to_pylist() == ["m00"]

    review(tmp_path, ("m00", dates[-3], None, "faulty", 0.001))
    site = build(tmp_path, ["meter_findings"], dates[-3:])
    assert not site.store.provenance("meter_repairs", dates[-1]).warnings
    assert open_findings(site, dates[-1], pa.array(IDS)).num_rows == 0


def as_released(site):
    """Take out of the store what the first release did not write."""
    for day in DATES:
        path = site.store.partition("raw_readings", day)
        footer = pq.read_metadata(path).metadata
        rows = pq.read_table(path).drop_columns([column.name for column in DAY_SUMMARY])
        pq.write_table(rows.replace_schema_metadata({FOOTER_KEY: footer[FOOTER_KEY.encode()]}), path)
    for table in ("meter_repairs", "meter_findings"):
        shutil.rmtree(site.store.table_folder(table))


def test_days_stored_without_summaries_give_the_same_findings(built, root):
    as_released(Site.open(root))
    assert rows_of(build(root, TABLES, [LAST]), "meter_findings").reason.equals(rows_of(built, "meter_findings").reason)


@pytest.mark.parametrize("language", ["en", "zh"])
def test_the_report_and_workbook_list_findings_by_what_is_at_stake(built, language):
    day = Day(built, LAST, language)
    by_stake = rows_of(built, "meter_findings").kwh_at_stake.sort_values(ascending=False)
    _, charts = finding_blocks(day)
    assert [chart.title[:3] for chart in charts.items] == list(by_stake.index)
    cells = [values for _, values, _ in finding_list(day).columns]
    assert list(cells[0]) == list(by_stake.index)
    hourly_kw = TRUE_KW[0, 9].reshape(24, 4).mean(axis=1)
    assert [values.iloc[0] for values in cells[7:]] == pytest.approx([*1000 * hourly_kw, *hourly_kw], rel=1e-3)
    worst = charts.items[0]
    assert {"en": "1,000 times", "zh": "1,000 倍"}[language] in worst.caption
    assert worst.series[0].values == pytest.approx(1000 * worst.series[1].values)
    assert len(built.store.provenance("meter_findings", LAST).warnings) == 2


def test_scattered_zeros_are_not_worded_as_one_long_outage():
    slots = np.isin(np.arange(96), [4, 5, 94, 95])[None]
    reasons = describe_findings(np.array([Fault.ZEROS]), np.array(["kept"]), np.zeros(1), slots, np.zeros(1, bool))
    assert "zero at times between 01:00 and 24:00" in reasons.english[0].as_py()


def test_evaluate_plants_faults_in_the_sites_own_readings(built):
    table = evaluate_faults(built, DATES[7], 1).table.set_index("fault")
    assert table.named["none"] == 0
    assert table.named.drop("none").min() >= 0.9
    assert table.energy_error["x 1000"] < 1e-3
    assert table.energy_error["zero all day"] == 1
    assert evaluate_faults(built, DATES[3], 1).table.empty


def test_a_few_late_meters_with_most_of_the_load_hold_the_day_but_a_quiet_day_does_not(tmp_path):
    kw = TRUE_KW[:10, :4] * np.where(np.arange(10) < 3, 13, 1)[:, None, None]
    write_settings(tmp_path, MONDAY)
    write_load(tmp_path, IDS[:10], DATES[:3], kw[:, :3] * np.array([1, 1, 0.4])[:, None])
    write_load(tmp_path, IDS[3:10], DATES[3:4], kw[3:, 3], "early.csv")
    site = build(tmp_path, ["clean_curves"])
    assert [Planner(site).is_held(day) for day in DATES[2:4]] == [False, True]
    assert site.store.provenance("clean_curves", DATES[3]).metrics["meter_completeness"] == 0.7
    write_load(tmp_path, IDS[:2], DATES[3:4], kw[:2, 3], "late.csv")
    assert not Planner(build(tmp_path, ["clean_curves"])).is_held(DATES[3])


def test_a_spike_over_the_contract_is_no_open_finding_but_a_real_overrun_is(tmp_path):
    kw = TRUE_KW[:3, :1].copy()
    kw[0, 0, 50] = 5000
    kw[1:, 0] = kw[1:, 0, ::4].repeat(4, axis=1)
    kw[1, 0, 40:48] = 6553.5
    kw[2, 0, 40:48] *= 3
    write_settings(tmp_path, MONDAY)
    write_reference(tmp_path, customers={"customer_id": IDS[:3], "category": "commercial", "contract_kw": 200})
    write_load(tmp_path, IDS[:1], DATES[:1], kw[:1])
    hourly = pd.DataFrame(kw[1:, 0, ::4].T, pd.date_range(MONDAY, periods=24, freq="h", name="timestamp"), IDS[1:3])
    hourly.rename_axis(columns="meter_id").stack().rename("kw").to_csv(tmp_path / "inbox" / "readings" / "hourly.csv")
    site = build(tmp_path, TABLES)
    findings = rows_of(site, "meter_findings", MONDAY)
    assert list(findings.finding) == ["spike", "spike", "over_capacity"]
    assert list(findings.action) == ["estimated", "estimated", "kept"]
    is_doubtful = np.stack(rows_of(site, "clean_curves", MONDAY).quality) == Quality.DOUBTFUL
    assert list(is_doubtful.sum(axis=1)) == [0, 0, 8]


def test_wh_from_a_meters_first_day_is_listed_and_its_repair_is_not_multiplied_up_again(tmp_path):
    """Only the first two have no contract. The second is a real giant, and a review says so."""
    kw = TRUE_KW[:, :9] * np.where(np.arange(len(IDS)) < 3, 1000, 1)[:, None, None]
    kw[0, 8] = TRUE_KW[0, 8]
    kw[2] /= 2
    write_settings(tmp_path, MONDAY)
    write_load(tmp_path, IDS, DATES[:9], kw)
    crowd = [f"n{number:02d}" for number in range(30)]
    write_load(tmp_path, crowd, DATES[:9], offices_kw(30, 9), "crowd.csv")
    contract_kw = [None, None, 90_000, *[200] * (len(IDS) - 3 + len(crowd))]
    customers = {"customer_id": IDS + crowd, "category": "industrial", "contract_kw": contract_kw}
    write_reference(tmp_path, customers=customers)
    review(tmp_path, ("m01", MONDAY, MONDAY, "genuine", None))
    site = build(tmp_path, ["meter_findings"], [DATES[0], DATES[7], DATES[8]])
    assert rows_of(site, "meter_findings", MONDAY).action.to_dict() == {"m00": "kept", "m01": "reviewed"}
    for day in DATES[7:9]:
        assert rows_of(site, "meter_findings", day).action.to_dict() == {"m00": "kept"}
    assert np.stack(rows_of(site, "clean_curves", DATES[8]).kw[:3]) == pytest.approx(kw[:3, 8], rel=1e-4)


def test_a_day_of_zeros_from_every_meter_is_held(root):
    write_load(root, IDS, [LAST], np.zeros((len(IDS), 96), np.float32), "zeros.csv")
    site = build(root, TABLES)
    assert Planner(site).is_held(LAST)
    assert list(rows_of(site, "meter_findings").finding) == ["zeros"] * len(IDS)


def test_zeros_count_as_shared_among_the_meters_of_their_own_file(root):
    kw = TRUE_KW[:, 9].copy()
    kw[:5] = 0
    crowd = [f"n{number:02d}" for number in range(30)]
    write_load(root, crowd, [LAST], offices_kw(30, 1), "other_city.csv")
    write_load(root, IDS, [LAST], kw, "corrected.csv")
    assert list(rows_of(build(root, TABLES), "meter_findings").query("finding == 'zeros'").action) == ["estimated"] * 5
