from datetime import date

import pytest

from benchmarks.sites import build, write_settings
from lp_pipeline_tests.support.sites import MONDAY
from lp_pipeline_tests.support.tables import sql


def read(root, name, content, encoding="utf-8"):
    write_settings(root, MONDAY)
    (root / "inbox" / f"{name}.csv").write_bytes(content.encode(encoding))
    return build(root)


def test_chinese_headers_and_values(tmp_path):
    content = "用户档案\n户号;户名;用电类别;合同容量(MW);年产值（万元）;是否签约\n"
    content += "0012;甲厂;大工业;1,5;3;是\n12;乙;一般工商业;;;否\n7;丙;居民充电桩\n8;丁;居民\n"
    rows = read(tmp_path, "customers", content, "gb18030").references.table("customers").to_pydict()
    assert rows["customer_id"] == ["0012", "12", "7", "8"]
    assert rows["category"] == ["industrial", "commercial", "charger", "residential"]
    assert (rows["name"][0], rows["contract_kw"][0], rows["annual_output"][0]) == ("甲厂", 1500, 30_000)
    assert rows["dr_enrolled"] == [True, False, None, None]


def test_farms_have_a_category_of_their_own(tmp_path):
    site = read(tmp_path, "customers", "户号,用电类别\n1,farm\n2,农业生产用电\n3,农业排灌\n4,农村居民")
    assert list(site.references.customers.category) == ["agricultural"] * 3 + ["residential"]


def test_western_names_and_temperatures_with_units(tmp_path):
    site = read(tmp_path, "customers", "customer_id,category,name\n1,Commercial,Größe Café\n", "cp1252")
    assert site.references.customers.name.iloc[0] == "Größe Café"
    site = read(tmp_path, "weather", "日期,最高气温\n2025年7月7日,22℃\n2025/7/8,-3.5 °C\n2025-07-09,N/A\n")
    assert site.references.table("weather")["temp_max_c"].to_pylist() == [22, -3.5, None]


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("customers", "customer_id,category\n1,industrial\n2,other", "is not residential"),
        ("dr_capacities", "customer_id,low_kw,mid_kw,high_kw\n1,1,2,3\n2,-5,2,3", "0 or more"),
        (
            "dr_events",
            "event_id,date,start,end\nE1,2025-07-09,22:00,24:00\nE2,2025-07-09,23:00,01:00",
            "crosses midnight",
        ),
        ("dr_events", "event_id,date,start,end\nE1,2025-07-09,9:00,11:00\nE2,2025-07-09,9:10,11:00", "quarter hours"),
        ("dr_capacities", "customer_id,low_kw,mid_kw,high_kw\n1,1,2,3\n2,3,2,1", "must rise"),
        ("calendar", "date,is_workday\n2025-07-09,no\n2025-07-10,", "is empty"),
    ],
)
def test_a_bad_row_is_rejected_alone(tmp_path, name, content, reason):
    site = read(tmp_path, name, content)
    ((file, line, found),) = sql(site, "SELECT * FROM rejected_rows").itertuples(index=False)
    assert (file, line, reason in found, len(site.references.table(name))) == (f"{name}.csv", 3, True, 1)


def test_a_row_of_units_is_applied_and_a_customer_named_like_a_unit_is_not_one(tmp_path):
    header = "customer_id,category,contract,annual_output\n"
    site = read(tmp_path, "customers", header + ",,MW,万元\n1,industrial,1.5,2")
    assert site.references.customers[["contract_kw", "annual_output"]].values.tolist() == [[1500, 20_000]]
    assert site.ledger.deliveries[0].rejected_rows == 0
    assert list(read(tmp_path, "customers", header + "W,industrial,N/A,").references.customers.index) == ["W"]


@pytest.mark.parametrize(("encoding", "notes"), [("utf-8", 0), ("utf-16", 0), ("gb18030", 1)])
def test_a_guessed_code_page_is_said(tmp_path, encoding, notes):
    (delivery,) = read(tmp_path, "customers", "户号,用电类别\n1,大工业", encoding).ledger.deliveries
    assert [f"read as {encoding}" in str(note) for note in delivery.notes] == [True] * notes


def test_of_two_rows_for_one_key_the_later_wins_and_it_is_said(tmp_path):
    site = read(tmp_path, "customers", "customer_id,category\n1,industrial\n1,industrial\n1,commercial")
    assert list(site.references.customers.category) == ["commercial"]
    assert "line 4" in sql(site, "SELECT reason FROM rejected_rows").reason[0]


def test_a_refused_file_leaves_the_last_good_one_in_force(tmp_path):
    read(tmp_path, "customers", "customer_id,category\n1,commercial")
    site = read(tmp_path, "customers", "customer_id,kind\n1,industrial")
    assert "no column category" in str(site.ledger.refused()[0].refusal)
    assert list(site.references.customers.category) == ["commercial"]


def test_chinas_make_up_workdays_and_the_calendars_override(tmp_path):
    references = read(tmp_path, "calendar", "date,is_workday\n2025-07-09,否").references
    days = {
        date(2025, 9, 28): True,
        date(2025, 10, 1): False,
        date(2025, 9, 27): False,
        date(2025, 7, 9): False,
        date(2027, 1, 1): False,
        date(2027, 1, 5): True,
    }
    assert {day: references.is_workday(day) for day in days} == days
