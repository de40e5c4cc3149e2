"""A changed dated row rebuilds the days that it covers."""

from datetime import date

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lp_pipeline.ingest.reference.periods import differing_days, in_force, overlapping
from lp_pipeline.orchestration.preparation import prepare
from lp_pipeline_tests.support.tables import sql
from lp_pipeline_tests.support.town import CUSTOMERS, METERS, Town, day

HEADER = "meter_id,customer_id,multiplier,valid_from,valid_to\n"
OTHERS = "m2,shop,1,,\nm3,cafe,1,,\nm4,home,1,,\n"


def dated(*rows):
    return HEADER + "".join(f"{row}\n" for row in rows) + OTHERS


def rewritten(before, after):
    return [number for number in before if before[number] != after[number]]


def test_only_the_days_whose_rows_differ_are_rebuilt(tmp_path):
    town = Town(tmp_path, range(1, 5), meters=dated(f"m1,mill,40,{day(1)},")).build()
    before = town.stamps()
    town.write(
        "meters.csv", dated(f"m1,mill,40,{day(1)},{day(1)}", f"m1,mill,80,{day(2)},{day(3)}", f"m1,mill,40,{day(4)},")
    )
    town.build()
    assert [town.scale("m1", number) for number in range(1, 5)] == [40, 80, 80, 40]
    assert rewritten(before, town.stamps()) == [2, 3]


def test_customers_pay_only_while_they_are_in_service(tmp_path):
    customers = "customer_id,category,valid_from,valid_to\nmill,industrial,1900-01-01,9999-12-31\nhome,residential,,\n"
    customers += f"shop,commercial,,{day(2)}\ncafe,commercial,{day(2)},\n"
    town = Town(tmp_path, [1, 2, 3], customers=customers).build()
    assert [town.payers(number) - {"mill", "home"} for number in (1, 2, 3)] == [{"shop"}, {"shop", "cafe"}, {"cafe"}]
    assert sql(tmp_path, "FROM rejected_rows").empty


def test_dating_one_meter_leaves_the_history_of_the_others(tmp_path):
    town = Town(tmp_path, [1]).build()
    town.write("meters.csv", METERS.replace("mill,40", "mill,80"))
    town.deliver(2)
    town.build()
    rows = f"m1,mill,80,3,,\nm2,shop,1,1,,{day(1)}\nm2,shop,5,1,{day(2)},\nm3,cafe,1,1,,\nm4,home,1,1,,\n"
    town.write("meters.csv", "meter_id,customer_id,multiplier,phases,valid_from,valid_to\n" + rows)
    town.build()
    assert [(town.scale("m1", number), town.scale("m2", number)) for number in (1, 2)] == [(40, 1), (80, 5)]


def test_empty_date_columns_make_a_snapshot_unless_the_last_date_was_taken_out(tmp_path):
    town = Town(tmp_path, [1, 2], meters=dated("m1,mill,40,,")).build()
    town.write("meters.csv", dated("m1,mill,80,,"))
    assert town.build().scale("m1", 2) == 40
    town.write("meters.csv", dated(f"m1,mill,60,,{day(1)}"))
    assert [town.build().scale("m1", number) for number in (1, 2)] == [60, 1]
    town.write("meters.csv", dated("m1,mill,60,,"))
    assert town.build().scale("m1", 2) == 60


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (["m1,mill,40,,", f"m1,shop,80,{day(2)},"], "overlaps"),
        ([f"m1,mill,80,{day(2)},{day(1)}"], "before valid_from"),
        ([f"m1,mill,70,,{day(1)}", "m1,mill,80,soon,"], "soon"),
    ],
)
def test_an_id_with_a_bad_period_keeps_its_last_good_rows(tmp_path, rows, reason):
    town = Town(tmp_path, [1, 2], meters=dated(f"m1,mill,40,{day(1)},")).build()
    town.write("meters.csv", dated(*rows))
    assert [town.build().scale("m1", number) for number in (1, 2)] == [40, 40]
    assert reason in sql(tmp_path, "FROM rejected_rows").reason[0]


def test_a_file_that_drops_its_ended_rows_says_so_and_they_can_be_put_back(tmp_path):
    rows = [f"m1,mill,40,,{day(1)}", f"m1,mill,80,{day(2)},"]
    town = Town(tmp_path, [1, 2], meters=dated(*rows)).build()
    town.write("meters.csv", dated(rows[1]))
    with town.site.store.writing():
        _, intake = prepare(town.site, day(2))
    assert "do without them: 1 (m1)" in str(intake.messages[-1])
    town.build().write("meters.csv", dated(*rows))
    assert town.build().scale("m1", 1) == 40


def test_a_first_dated_list_says_on_every_day_who_is_no_customer(tmp_path):
    town = Town(tmp_path, [1, 2], customers="").build()
    town.write(
        "customers.csv", CUSTOMERS.replace("category", "category,valid_from").replace("ial\n", f"ial,{day(2)}\n")
    )
    assert [len(town.build().payers(number)) for number in (1, 2)] == [0, 4]


ENDS = st.none() | st.dates(day(1), day(8))
ROWS = st.lists(
    st.fixed_dictionaries(
        {"id": st.sampled_from("ab"), "value": st.sampled_from([None, 1]), "valid_from": ENDS, "valid_to": ENDS}
    ).filter(lambda row: (row["valid_from"] or date.min) <= (row["valid_to"] or date.max)),
    max_size=4,
)
SCHEMA = pa.schema({"id": pa.string(), "value": pa.int32(), "valid_from": pa.date32(), "valid_to": pa.date32()})


@given(ROWS, ROWS)
@settings(max_examples=60)
def test_differences_and_overlaps_agree_with_a_look_at_each_day(earlier, later):
    days = [day(number) for number in range(10)]

    def covers(row, each):
        return (row["valid_from"] or date.min) <= each <= (row["valid_to"] or date.max)

    def values(rows, each):
        return sorted(str((row["id"], row["value"])) for row in rows if covers(row, each))

    def overlaps(row):
        others = [other for other in later if other is not row and other["id"] == row["id"]]
        return any(covers(row, each) and covers(other, each) for other in others for each in days)

    tables = [pa.Table.from_pylist(rows, SCHEMA) for rows in (earlier, later)]
    spans = differing_days(*tables)
    for each in days:
        assert any(span.first <= each <= span.last for span in spans) == (values(earlier, each) != values(later, each))
        assert in_force(tables[1], each).to_pylist() == [row for row in later if covers(row, each)]
    assert list(overlapping(tables[1], "id")) == [overlaps(row) for row in later]
