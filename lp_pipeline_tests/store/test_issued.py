from decimal import Decimal

import duckdb
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lp_pipeline.errors import UserError
from lp_pipeline.store import catalog, issued
from lp_pipeline.store.registry import RECORDS
from lp_pipeline.store.registry.schema import EVENT_ID, Column, number, record, text
from lp_pipeline.store.store import Store

ORDERS = record(
    "orders",
    "response",
    "",
    EVENT_ID,
    amounts=(number("kw", ""), Column("fee", "DECIMAL(18,2)", "")),
    terms=(number("price", ""),),
    details=(text("why", ""),),
)


def orders(price=3.0, why="", **kw_by_customer):
    kw = list(kw_by_customer.values())
    columns = {
        "customer_id": list(kw_by_customer),
        "kw": kw,
        "fee": [round(Decimal(value), 2) for value in kw],
        "price": [price] * len(kw),
        "why": [why] * len(kw),
    }
    return pa.table(columns)


def listed(rows, *columns):
    return [tuple(row.values()) for row in rows.select(columns).to_pylist()]


def test_a_later_issue_holds_only_what_changed(tmp_path):
    store = Store(tmp_path)
    issued.issue(store, ORDERS, "E1", orders(a=10, b=20, c=30))
    assert issued.issue(store, ORDERS, "E1", orders(a=10, b=20, c=30, why="a detail")) is None
    second = issued.issue(store, ORDERS, "E1", orders(a=10, b=25, d=5))
    assert listed(second, "issue", "customer_id", "kw", "price") == [(2, "b", 5, 3), (2, "c", -30, 3), (2, "d", 5, 3)]
    third = issued.issue(store, ORDERS, "E1", orders(a=10, b=25, d=5, price=4.0))
    assert listed(third, "customer_id", "kw", "price") == [("a", 0, 4), ("b", 0, 4), ("d", 0, 4)]
    in_force = issued.standing(store, ORDERS, "E1")
    assert listed(in_force, "customer_id", "kw", "price") == [("a", 10, 4), ("b", 25, 4), ("c", 0, 3), ("d", 5, 4)]
    assert listed(issued.issues(store, ORDERS, "E1", "c"), "issue", "kw") == [(1, 30), (2, -30)]


@settings(max_examples=15)
@given(st.lists(st.dictionaries(st.sampled_from("abcd"), st.floats(0, 1e5)), min_size=1, max_size=4))
def test_the_issues_add_up_to_the_last_one_and_never_change(tmp_path_factory, versions):
    store = Store(tmp_path_factory.mktemp("store"))
    written = {}
    for version in versions:
        issued.issue(store, ORDERS, "E1", orders(**version))
        assert issued.issue(store, ORDERS, "E1", orders(**version)) is None
        for path in issued.record_folder(store, ORDERS).iterdir():
            assert written.setdefault(path, path.read_bytes()) == path.read_bytes()
    totals = issued.issues(store, ORDERS, "E1").to_pandas().groupby("customer_id").fee.sum()
    expected = dict(listed(orders(**versions[-1]), "customer_id", "fee"))
    assert {name: fee for name, fee in totals.items() if fee} == {name: fee for name, fee in expected.items() if fee}


def test_a_detail_of_the_whole_issue_is_on_a_reversal_too(tmp_path):
    store = Store(tmp_path)
    issued.issue(store, ORDERS, "E1", orders(a=10, b=20))
    issued.issue(store, ORDERS, "E1", orders(b=20).drop_columns("why"), why="a refused")
    row = issued.first_row(store, ORDERS, "E1", 2)
    assert (row["customer_id"], row["kw"], row["why"]) == ("a", -10, "a refused")


def test_a_record_is_a_view_before_and_after_its_first_issue(tmp_path, monkeypatch):
    monkeypatch.setitem(RECORDS, "orders", ORDERS)
    store = Store(tmp_path)
    catalog.refresh_warehouse(store)
    assert len(catalog.query(store, "FROM orders")) == 0
    issued.issue(store, ORDERS, "E1", orders(a=10))
    assert listed(catalog.query(store, "FROM orders"), "event_id", "issue", "kw") == [("E1", 1, 10)]
    with duckdb.connect(tmp_path / "warehouse.duckdb", read_only=True) as warehouse:
        assert warehouse.sql("SELECT customer_id FROM orders").fetchall() == [("a",)]


def test_any_text_is_a_subject_and_an_issue_may_be_empty(tmp_path):
    store = Store(tmp_path)
    names = ["../E 1", "../E_1", "晚高峰[1]"]
    for name in names:
        issued.issue(store, ORDERS, name, orders())
    assert issued.subjects(store, ORDERS) == names
    assert [issued.issue_count(store, ORDERS, name) for name in [*names, "E 1"]] == [1, 1, 1, 0]


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), lambda path: path.write_bytes(b"PAR1")])
def test_a_lost_issue_is_named_and_not_issued_over(tmp_path, harm):
    store = Store(tmp_path)
    issued.issue(store, ORDERS, "E1", orders(a=1))
    issued.issue(store, ORDERS, "E1", orders(a=2))
    harm(min(issued.record_folder(store, ORDERS).iterdir()))
    with pytest.raises(UserError, match=r"0001\.parquet is missing or damaged"):
        issued.issue(store, ORDERS, "E1", orders(a=3))
