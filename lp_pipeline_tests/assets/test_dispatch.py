"""From the plan to the payment, on a few factories that do as they are told."""

import io
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.assets.response.record import past_responses
from lp_pipeline.days import days_from
from lp_pipeline.errors import UserError
from lp_pipeline.orchestration.dispatch import issue_orders, issue_payments
from lp_pipeline.orchestration.erasure.erase import erase
from lp_pipeline.orchestration.erasure.mentions import mentions
from lp_pipeline.orchestration.planner import CURVE_TABLES, Planner
from lp_pipeline.orchestration.settled import store_state
from lp_pipeline.report.blocks import Row, amount
from lp_pipeline.report.day import Day
from lp_pipeline.report.sections.response import response_section
from lp_pipeline.site import Site
from lp_pipeline.site.history.changes import confirm
from lp_pipeline_tests.support.sites import MONDAY
from lp_pipeline_tests.support.tables import file_times, sql

DAYS = days_from(MONDAY, 19)
SHIFT_KW = np.where((np.arange(96) >= 32) & (np.arange(96) < 72), 500.0, 100.0)
AFTERNOON = slice(56, 64)


class Factories:
    """A site whose factories run one shift, every day."""

    def __init__(self, root, count, settings=""):
        self.root = root
        self.ids = [f"F{number:02d}" for number in range(count)]
        self.load_kw = SHIFT_KW * np.random.default_rng(0).normal(1, 0.005, (count, len(DAYS), 96))
        self.events = []
        self.bids = []
        write_settings(root, MONDAY, settings)

    def announce(self, event_id, day, gap_kw=None, hours="14:00-16:00", bidders=None, kw=200, price=2, **more):
        start, end = hours.split("-")
        event = {"event_id": event_id, "date": DAYS[day], "start": start, "end": end, "gap_kw": gap_kw}
        self.events.append(event | more)
        bidders = self.ids if bidders is None else bidders
        bids = {"customer_id": bidders, "declared_kw": kw, "declared_price": price}
        self.bids.append(pd.DataFrame(bids).assign(event_id=event_id))
        write_reference(self.root, dr_events=pd.DataFrame(self.events), dr_bids=pd.concat(self.bids))

    def move(self, customers, day, kw, window=AFTERNOON):
        rows = [self.ids.index(customer) for customer in customers]
        self.load_kw[rows, day, window] += np.reshape(kw, (-1, 1))

    def night(self, day, *tables):
        """Deliver the readings up to a day, and build some of its tables."""
        write_load(self.root, self.ids, DAYS[: day + 1], self.load_kw[:, : day + 1])
        return build(self.root, tables or ["dr_selection"], [DAYS[day]])

    def confirm_lost_events(self):
        """Files that drop a past event wait for this."""
        site = build(self.root, [])
        for name in site.history.doubts:
            confirm(site, f"{name}.csv")

    def rows(self, table, day):
        return Site.open(self.root).store.frame(table, [DAYS[day]])

    def notes(self, table, day):
        return " ".join(map(str, Site.open(self.root).store.provenance(table, DAYS[day]).notes))


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    """Thirty reliable factories, after two events that called them all, on the day of invitations to a third."""
    factories = Factories(tmp_path_factory.mktemp("taught"), 30)
    for event_id, day in (("first", 7), ("second", 9)):
        factories.announce(event_id, day)
        factories.move(factories.ids, day, -200)
    factories.announce("E", 15, 1500, price=np.arange(30) / 10 + 1, price_cap=4)
    factories.night(13)
    return factories


@pytest.fixture
def factories(taught, tmp_path):
    copy = Factories(tmp_path / "site", 30)
    shutil.copytree(taught.root, copy.root, dirs_exist_ok=True)
    copy.load_kw = taught.load_kw.copy()
    copy.events = [dict(event) for event in taught.events]
    copy.bids = list(taught.bids)
    return copy


def table(out):
    return pd.read_csv(io.StringIO(out), dtype={"payment": str})


def test_only_those_ordered_are_settled_and_the_others_keep_their_potential(factories, cli):
    site = ("--site", factories.root)
    _, out, err = cli("plan", "E", *site, "--format", "csv")
    planned = table(out)
    assert "No orders have been issued" in err
    state = store_state(Planner(Site.open(factories.root)))

    assert cli("plan", "E", "--issue", *site)[0] == 0
    orders = sql(factories.root, "FROM dr_orders ORDER BY customer_id")
    assert list(orders.customer_id) == list(planned.customer_id)
    assert 8 <= len(orders) <= 12
    # Each is told its bid, whatever is expected of it, at the price of the dearest.
    assert set(orders.kw) == {200}
    dearest = max(int(customer[1:]) for customer in orders.customer_id)
    assert set(orders.price) == {1 + Decimal(dearest) / 10}
    planner = Planner(Site.open(factories.root))
    assert planner.is_pending(("dr_plans", DAYS[13]))
    assert store_state(planner) != state
    assert "orders in force are those of this plan" in cli("plan", "E", "--issue", *site)[2]

    factories.night(14)
    assert list(factories.rows("dr_selection", 14).customer_id) == list(orders.customer_id)
    factories.move(orders.customer_id, 15, -200)
    factories.announce("next", 17, 1500, price=np.arange(30) / 10 + 1, price_cap=4)
    factories.night(15)
    settled = factories.rows("dr_settlement", 15)
    assert list(settled.customer_id) == list(orders.customer_id)
    assert settled.is_valid.all()
    assert settled.is_significant.all()
    assert list(settled.verified_kw) == pytest.approx([200] * len(orders), abs=8)
    assert set(settled.controls) == {30 - len(orders)}
    assert "no orders were issued" not in factories.notes("dr_settlement", 15)
    assert list(factories.rows("dr_potential", 15).query("event_id == 'next'").mean_kw) == pytest.approx(
        [200] * 30, abs=15
    )
    assert set(factories.rows("dr_features", 15).valid_rate) == {1}
    assert factories.rows("dr_plans", 15).probability.item() >= 0.95


def test_without_orders_every_bidder_is_settled_with_a_warning_and_awards_come_first(factories):
    site = factories.night(15, "dr_settlement")
    assert len(factories.rows("dr_settlement", 15)) == 30
    assert "lp-pipeline plan E --issue" in factories.notes("dr_settlement", 15)
    assert "no orders were issued" not in factories.notes("dr_settlement", 9)

    issue_orders(site, "E")
    bids = pd.concat(factories.bids)
    is_awarded = (bids.event_id == "E") & (bids.customer_id == "F29")
    write_reference(factories.root, dr_bids=bids.assign(awarded_kw=np.where(is_awarded, 50, np.nan)))
    factories.night(15, "dr_settlement")
    assert factories.rows("dr_settlement", 15)[["customer_id", "award_kw"]].values.tolist() == [["F29", 50]]


def test_orders_stand_and_a_refusal_is_reissued_as_a_difference(factories, cli):
    plan, _ = issue_orders(Site.open(factories.root), "E")
    refuser, *others = plan.calls.customer_id
    write_reference(factories.root, dr_feedback={"event_id": ["E"], "customer_id": [refuser], "accepted": ["no"]})
    code, _, err = cli("plan", "E", "--issue", "--site", factories.root)
    assert (code, "dr_feedback.csv" in err) == (1, True)

    site = factories.night(14)
    assert factories.rows("dr_plans", 14).solver_status[0] == "issued"
    issue_orders(site, "E")
    changes = sql(site, "FROM dr_orders WHERE issue = 2 AND kw != 0 ORDER BY kw")
    assert list(changes.kw) == [-200, 200]
    assert changes.customer_id[0] == refuser
    assert set(site.reopened().references.events.named("E").awards_kw.index) == {*others, changes.customer_id[1]}
    assert issue_orders(site, "E")[1] is None

    factories.events[-1]["gap_kw"] = 500
    write_reference(factories.root, dr_events=pd.DataFrame(factories.events))
    smaller, recorded = issue_orders(factories.night(14), "E")
    assert 3 <= len(smaller.calls) <= 4
    assert max(recorded["kw"].to_pylist()) <= 0


def test_a_refusal_leaves_the_total_even_if_no_second_round_is_needed(tmp_path):
    factories = Factories(tmp_path, 2)
    factories.announce("E", 2, 100, bidders=[])
    levels_kw = {name: [10, 150] for name in ("low_kw", "mid_kw", "high_kw")}
    refusal = {"event_id": ["E"], "customer_id": ["F00"], "accepted": ["no"]}
    write_reference(tmp_path, dr_capacities={"customer_id": factories.ids, **levels_kw}, dr_feedback=refusal)
    factories.night(0)
    assert factories.rows("dr_plans", 0)[["round", "expected_kw"]].values.tolist() == [[1, 150]]


@pytest.mark.parametrize("policy", ["ranked", "reliable"])
def test_bars_regions_and_limits(tmp_path, policy):
    factories = Factories(tmp_path, 7, f'[selection]\npolicy = "{policy}"')
    customers = {
        "customer_id": factories.ids,
        "category": "industrial",
        "dr_enrolled": ["no", *["yes"] * 6],
        "safety_kw": [None, None, 600, None, 450, None, None],
        "region": ["North", "North", "North", "South", "north", "North", "North"],
        "valid_to": [*[None] * 6, DAYS[4]],
    }
    nothing = {"customer_id": ["F01"], "low_kw": 0, "mid_kw": 0, "high_kw": 0}
    write_reference(tmp_path, customers=customers, dr_capacities=nothing)
    factories.announce("E", 7, 5000, kw=120, region="North")
    factories.night(5)
    calls = factories.rows("dr_selection", 5)
    # One has 50 kW above its safety load. The other could shed 400 kW, but bid less.
    assert list(calls.customer_id) == ["F04", "F05"]
    assert list(calls.order_kw) == pytest.approx([50, 120], abs=2)
    notes = factories.notes("dr_plans", 5)
    assert all(why in notes for why in ("not enrolled", "capacity is 0", "no room", "another region", "not in service"))

    section = response_section(Day(Site.open(tmp_path), DAYS[5], "en"))
    chart = next(block for block in section.blocks if isinstance(block, Row)).items[0]
    forecasts_kw = factories.rows("dr_potential", 5).query("event_id == 'E'").set_index("customer_id").mean_kw
    assert f": {amount(forecasts_kw['F04'] + forecasts_kw['F05'])} kW" in chart.caption


@pytest.mark.parametrize("policy", ["ranked", "reliable"])
def test_overlapping_events_share_no_customer(factories, policy):
    write_settings(factories.root, MONDAY, f'[selection]\npolicy = "{policy}"')
    # The cheapest, whom E would take first, are the only bidders for the event that overlaps it.
    factories.announce("late", 15, 500, "15:00-17:00", factories.ids[:4])
    factories.announce("evening", 15, 500, "17:00-18:00", factories.ids[:4])
    site = factories.night(14)
    called = factories.rows("dr_selection", 14).groupby("event_id").customer_id.apply(set)
    assert not called["E"] & called["late"]
    assert called["evening"] & called["late"]
    assert factories.rows("dr_plans", 14).shortfall_kw.sum() == 0
    assert {event: set(issue_orders(site, event)[0].calls.customer_id) for event in called.index} == called.to_dict()


def test_a_shared_hour_is_credited_once(tmp_path):
    factories = Factories(tmp_path, 1)
    factories.announce("A", 9, kw=100)
    factories.announce("B", 9, hours="15:00-17:00", kw=300)
    factories.move(["F00"], 9, -200, slice(56, 68))
    site = factories.night(9, "dr_models")
    settled = factories.rows("dr_settlement", 9)
    # Each has an hour of 200 kW to itself, and the hour between goes one to three.
    assert list(settled.response_kw) == pytest.approx([(200 + 50) / 2, (150 + 200) / 2], abs=3)
    assert list(settled.verified_kw) == pytest.approx(list(settled.response_kw), abs=5)
    assert past_responses(site, DAYS[9]).empty


def test_filling_is_settled_and_learned_apart_from_shedding(factories):
    factories.announce("valley", 14, hours="02:00-04:00", kw=150, direction="填谷")
    factories.announce("valley again", 16, 600, "02:00-04:00", kw=150, direction="fill")
    factories.move(factories.ids, 14, 150, slice(8, 16))
    factories.night(14)
    settled = factories.rows("dr_settlement", 14)
    assert settled.is_valid.all()
    assert [*settled.response_kw, *settled.verified_kw] == pytest.approx([150] * 60, abs=3)
    models = factories.rows("dr_models", 14).set_index("variant")
    assert (models.responses["with_bids"], models.responses["fill_with_bids"]) == (60, 30)
    before, after = (factories.rows("dr_potential", day).query("event_id == 'E'") for day in (13, 14))
    assert list(after.lower_kw) == pytest.approx(list(before.lower_kw), abs=5)
    filling = factories.rows("dr_potential", 14).query("event_id == 'valley again'")
    assert list(filling.mean_kw) == pytest.approx([150] * 30, abs=15)
    assert factories.rows("dr_plans", 14).set_index("event_id").probability["valley again"] >= 0.95


def test_an_unknown_direction_is_not_taken_for_shedding(tmp_path):
    factories = Factories(tmp_path, 1)
    factories.announce("good", 5)
    factories.announce("bad", 6, direction="sideways")
    site = factories.night(0, "raw_readings")
    assert [event.event_id for event in site.references.events.all] == ["good"]
    assert "shed or fill" in sql(site, "FROM rejected_rows").to_csv()


@pytest.mark.parametrize(("published", "first"), [(False, "F01"), (True, "F00")])
def test_ranked_puts_a_no_show_last_unless_it_is_as_published(tmp_path, published, first):
    factories = Factories(tmp_path, 2, "[selection]\nfailures_score_zero = false" * published)
    factories.announce("past", 4, kw=400)
    factories.move(["F01"], 4, -400)
    factories.announce("E", 8, 100)
    factories.night(6)
    assert list(factories.rows("dr_selection", 6).customer_id) == [first]


@pytest.mark.parametrize(("skip", "uncalled_days"), [("own", (1, 2, 3, 4, 7)), ("all", (0, 1, 2, 4, 7))])
def test_a_baseline_skips_only_the_customers_own_calls(tmp_path, skip, uncalled_days):
    factories = Factories(tmp_path, 2, f'[baseline]\nskip_event_days = "{skip}"')
    factories.announce("past", 3, bidders=["F00"])
    factories.announce("E", 9)
    factories.night(9, "dr_settlement")
    called, uncalled = factories.rows("dr_settlement", 9).baseline_days
    assert list(called) == [DAYS[day] for day in (0, 1, 2, 4, 7)]
    assert list(uncalled) == [DAYS[day] for day in uncalled_days]


def test_inflated_adjustment_hours_go_to_review_and_are_paid_all_the_same(tmp_path):
    factories = Factories(tmp_path, 2, '[baseline]\npreset = "10_in_10"')
    factories.announce("E", 11, kw=100)
    factories.move(["F00"], 11, 100, slice(40, 48))
    factories.move(["F01"], 11, -100)
    factories.night(11, "dr_settlement")
    settled = factories.rows("dr_settlement", 11)
    assert list(settled.response_kw) == pytest.approx([100, 100], abs=4)
    assert list(settled.verified_kw) == pytest.approx([0, 100], abs=5)
    assert [float(payment) for payment in settled.payment] == pytest.approx([400, 400], abs=16)
    assert "10:00 to 12:00, looks inflated: 20%" in settled.review[0]
    assert pd.isna(settled.review[1])


def test_a_settlement_on_suspect_readings_goes_to_review_and_teaches_nothing(tmp_path):
    factories = Factories(tmp_path, 5)
    factories.announce("E", 17, kw=100)
    factories.load_kw[0, 17] /= 3  # a meter loses two phases, which passes for a fine response
    factories.load_kw[1, 15] *= 100  # a wrong multiplier on a baseline day
    factories.load_kw[2, 17] /= 1000  # MW for kW, on the day
    factories.load_kw[3, 17, AFTERNOON] = 0  # a true shutdown, which must not pass for false zeros
    factories.move(["F01", "F04"], 17, -100)
    site = factories.night(17, "dr_models")
    settled = factories.rows("dr_settlement", 17)
    assert list(settled.is_suspect) == list(settled.review.notna()) == [True, True, True, False, False]
    assert list(settled.response_kw[3:]) == pytest.approx([500, 100], abs=4)
    assert list(past_responses(site, DAYS[17]).customer_id) == ["F03", "F04"]


def test_load_that_never_comes_back_after_the_window_goes_to_review(tmp_path):
    factories = Factories(tmp_path, 4)
    factories.announce("E", 7)
    factories.load_kw[0, 7, AFTERNOON.start :] /= 10  # a meter that fails as the event begins
    factories.load_kw[1, 7, AFTERNOON] = 0
    factories.load_kw[2, 7, AFTERNOON.start : AFTERNOON.stop + 16] /= 10  # a restart that takes four hours
    factories.load_kw[3, 7, AFTERNOON.stop + 4 :] /= 10  # a fall that earns nothing
    factories.night(7, "dr_settlement")
    settled = factories.rows("dr_settlement", 7)
    assert list(settled.is_suspect) == list(settled.review.notna()) == [True, False, False, False]
    assert "until midnight" in settled.review[0]


def test_zeros_in_the_window_go_to_review_if_the_customer_has_a_safety_load(tmp_path):
    factories = Factories(tmp_path, 3)
    write_reference(
        tmp_path, customers={"customer_id": factories.ids, "category": "industrial", "safety_kw": [50, 0, 50]}
    )
    factories.announce("E", 7)
    factories.load_kw[:, 7, AFTERNOON] = [[0], [0], [50]]
    factories.night(7, "dr_settlement")
    settled = factories.rows("dr_settlement", 7)
    assert list(settled.is_suspect) == list(settled.review.notna()) == [True, False, False]
    assert "safety load" in settled.review[0]
    assert list(settled.payment) == [960] * 3


def test_a_plan_without_bids_is_paid_and_corrected_by_differences(tmp_path, cli):
    factories = Factories(tmp_path, 2, "[payments]\npenalty_factor = 0.5")
    factories.load_kw[:] = SHIFT_KW
    levels_kw = {"customer_id": factories.ids, "low_kw": 100, "mid_kw": 100, "high_kw": 100}
    write_reference(tmp_path, dr_capacities=levels_kw)
    factories.announce("../E", 9, 200, bidders=[], price_cap=2.5)
    site = ("--site", tmp_path)
    issue_orders(factories.night(8), "../E")
    assert "not settled yet" in cli("pay", "../E", *site)[2]
    factories.move(factories.ids, 9, [-150, -20])
    factories.night(9, "dr_settlement")

    # 120 kW for 2 hours at 2.5; and 30 kW short of half the order, at half of that price.
    _, out, err = cli("pay", "../E", *site, "--format", "csv")
    assert list(table(out).payment) == ["600.00", "-75.00"]
    assert "525.00 CNY. They are a draft" in err
    statement = " ".join(cli("pay", "../E", "--customer", "F01", *site)[1].split())
    assert "under 50% of the award" in statement
    assert "0.5 of the price" in statement
    assert cli("pay", "../E", "--issue", *site)[0] == 0
    assert "nothing has changed" in cli("pay", "../E", "--issue", *site)[2]

    factories.move(["F01"], 9, -60)
    factories.load_kw[0, 9] = np.nan
    write_settings(tmp_path, MONDAY, "[payments]\npenalty_factor = 0.5\n[checks]\nmin_completeness = 0.1")
    factories.night(9, "dr_settlement")
    assert "changed by +475.00 CNY" in factories.notes("dr_settlement", 9)
    assert cli("pay", "../E", "--issue", *site)[0] == 0
    # The customer whose readings were lost keeps its money.
    assert sql(tmp_path, "SELECT issue, customer_id, payment FROM dr_payments ORDER BY ALL").values.tolist() == [
        [1, "F00", Decimal(600)],
        [1, "F01", Decimal(-75)],
        [2, "F01", Decimal(475)],
    ]
    factories.night(9, "dr_settlement")
    assert "changed by" not in factories.notes("dr_settlement", 9)

    for language, summary in (("en", "400.00 CNY is final"), ("zh", "400.00 CNY，已确认")):
        _, out, _ = cli("pay", "../E", "--customer", "F01", "--language", language, *site)
        page = Path(out.splitlines()[-1])
        assert page.parent == tmp_path / "reports" / "payments"
        assert summary in page.read_text(encoding="utf-8")
    (workbook,) = page.parent.glob("*.xlsx")
    headers, _, row = openpyxl.load_workbook(workbook)["Statements"].values
    statement = dict(zip(headers, row, strict=True))
    assert [statement[name] for name in ("Paid for (kW)", "Payment (CNY)", "Made final (CNY)")] == [80, 400, 400]


def ordered_pair(root):
    """Two factories that were ordered to shed 100 kW each on day 9, and did."""
    factories = Factories(root, 2)
    levels_kw = {"customer_id": factories.ids, "low_kw": 100, "mid_kw": 100, "high_kw": 100}
    write_reference(root, dr_capacities=levels_kw)
    factories.announce("E", 9, 200, bidders=[], price_cap=2)
    factories.move(factories.ids, 9, -100)
    return factories


def test_an_event_that_moves_after_its_orders_is_settled_with_a_warning_until_they_are_issued_again(tmp_path, cli):
    factories = ordered_pair(tmp_path)
    issue_orders(factories.night(8), "E")
    write_reference(tmp_path, dr_events=pd.DataFrame(factories.events).assign(end="17:00"))
    factories.night(8)
    assert "2 orders differ" in cli("plan", "E", "--site", tmp_path)[2]
    site = factories.night(9, "dr_settlement")
    warning = f"issued for {DAYS[9]} 14:00-16:00 shed, but it was settled as {DAYS[9]} 14:00-17:00 shed"
    assert warning in " ".join(cli("pay", "E", "--site", tmp_path)[2].split())

    _, recorded = issue_orders(site, "E")
    assert recorded["kw"].to_pylist() == [0, 0]
    factories.night(9, "dr_settlement")
    assert "issued for" not in factories.notes("dr_settlement", 9)


@pytest.mark.parametrize(("start", "old_id_moves"), [("14:00", False), ("15:00", True)])
def test_a_paid_event_is_not_paid_again_under_another_id(tmp_path, start, old_id_moves):
    factories = Factories(tmp_path, 1)
    factories.announce("E", 3)
    factories.announce("evening", 3, hours="16:00-24:00")
    factories.move(factories.ids, 3, -200, slice(56, 96))
    issue_payments(factories.night(3, "dr_settlement"), "E")

    del factories.events[0], factories.bids[0]
    factories.announce("renamed", 3, hours=f"{start}-16:00")
    if old_id_moves:
        factories.announce("E", 4)
    factories.confirm_lost_events()
    site = factories.night(3, "dr_settlement")
    words = f"Payments were made final for {DAYS[3]} 14:00-16:00 shed under the id E"
    with pytest.raises(UserError, match=words):
        issue_payments(site, "renamed")
    assert factories.notes("dr_settlement", 3).count(words) == 1
    assert len(issue_payments(site, "evening")) == 1


def test_a_renamed_event_is_neither_ordered_again_nor_paid_without_its_orders(tmp_path):
    factories = Factories(tmp_path, 2)
    factories.announce("E", 3, 200)
    factories.move(factories.ids, 3, -200)
    issue_orders(factories.night(2), "E")

    def name_it(event_id):
        factories.events, factories.bids = [], []
        factories.announce(event_id, 3, 200)
        factories.confirm_lost_events()
        factories.night(2)
        return factories.night(3, "dr_settlement")

    site = name_it("renamed")
    words = f"Orders were issued for {DAYS[3]} 14:00-16:00 shed under the id E"
    for issue in (issue_orders, issue_payments):
        with pytest.raises(UserError, match=words):
            issue(site, "renamed")
    assert words in factories.notes("dr_plans", 2)
    assert words in factories.notes("dr_settlement", 3)
    assert len(issue_payments(name_it("E"), "E")) == 1
    assert words not in factories.notes("dr_settlement", 3)


def test_a_withdrawn_order_and_a_reversed_payment_keep_their_currency(tmp_path):
    factories = ordered_pair(tmp_path)
    issue_orders(factories.night(8), "E")
    issue_payments(factories.night(9, "dr_settlement"), "E")
    write_reference(tmp_path, dr_feedback={"event_id": ["E"], "customer_id": ["F01"], "accepted": ["no"]})
    site = factories.night(9, "dr_settlement")
    _, orders = issue_orders(site, "E")
    assert orders.select(["kw", "currency"]).to_pylist() == [{"kw": -100, "currency": "CNY"}]
    payments = issue_payments(site, "E")
    assert payments["currency"].to_pylist() == ["CNY"]
    assert sql(tmp_path, "SELECT sum(payment) AS paid FROM dr_payments WHERE customer_id = 'F01'").paid[0] == 0


def test_ranked_names_the_customers_that_have_no_levels(tmp_path):
    factories = ordered_pair(tmp_path)
    enrolled = {"customer_id": factories.ids, "category": "industrial", "dr_enrolled": "yes"}
    levels_kw = {"customer_id": ["F00"], "low_kw": 100, "mid_kw": 100, "high_kw": 100}
    write_reference(tmp_path, customers=enrolled, dr_capacities=levels_kw)
    factories.load_kw[1] = 300 + np.random.default_rng(0).normal(0, 0.01, (len(DAYS), 1))
    factories.night(8)
    assert "load steps to take levels from: 1 (F01)" in factories.notes("dr_plans", 8)


def test_a_price_issued_at_the_cap_stands_when_the_cap_is_cut(tmp_path):
    factories = ordered_pair(tmp_path)
    issue_orders(factories.night(8), "E")
    write_reference(tmp_path, dr_events=pd.DataFrame(factories.events).assign(price_cap=1))
    factories.night(9, "dr_settlement")
    assert list(factories.rows("dr_settlement", 9).price) == [2, 2]
    assert "price_cap is the price" not in factories.notes("dr_settlement", 9)


def test_the_report_says_when_a_plan_calls_fewer_than_were_ordered(tmp_path):
    factories = ordered_pair(tmp_path)
    issue_orders(factories.night(8), "E")

    def summary():
        return response_section(Day(factories.night(8), DAYS[8], "en")).attention[0]

    assert "orders have been issued" in summary()
    write_reference(tmp_path, dr_events=pd.DataFrame(factories.events).assign(gap_kw=100))
    assert "call 1 for" in summary()
    assert "differs from the orders" in summary()


def test_an_issue_makes_stale_the_days_that_read_it_and_no_others(tmp_path):
    ordered_pair(tmp_path).night(10, "raw_readings")
    tables = ["dr_selection", "dr_settlement", "typical_days"]

    def stale_days():
        planner = Planner(Site.open(tmp_path))
        return {name: [day for day in range(6, 11) if planner.is_pending((name, DAYS[day]))] for name in tables}

    issue_orders(build(tmp_path, tables, DAYS[6:11]), "E")
    assert stale_days() == {"dr_selection": [7, 8, 9, 10], "dr_settlement": [9, 10], "typical_days": [9, 10]}
    site = build(tmp_path, tables, DAYS[6:11])
    assert issue_orders(site, "E")[1] is None
    assert not any(stale_days().values())
    # The plan of the night before the orders' own doesn't know of them.
    assert list(site.store.frame("dr_plans", DAYS[7:9]).solver_status) == ["optimal", "issued"]
    issue_payments(site, "E")
    assert not any(stale_days().values())


def test_an_erased_customer_keeps_its_money_and_its_order_does_not_bring_it_back(tmp_path):
    factories = ordered_pair(tmp_path)
    issue_orders(factories.night(8), "E")
    write_load(tmp_path, factories.ids, DAYS[9:10], factories.load_kw[:, 9:10], "event.csv")
    with pytest.raises(UserError, match=r"event\.csv"):
        issue_payments(Site.open(tmp_path), "E")
    site = build(tmp_path, ["dr_settlement"], DAYS[9:10])
    assert len(issue_payments(site, "E")) == 2
    erase(site, "F00")
    assert issue_payments(site, "E") is None
    assert list(factories.rows("dr_settlement", 9).customer_id) == ["F01"]


def test_erasing_the_dearest_bidder_takes_its_statements_and_nobody_elses_money(tmp_path, cli):
    factories = Factories(tmp_path, 2)
    factories.announce("E", 3, kw=100, price=[3, 1])
    factories.move(factories.ids, 3, -100)
    factories.night(3, "dr_settlement")
    for arguments in (["--issue"], ["--customer", "F00"], ["--customer", "F01"]):
        assert cli("pay", "E", *arguments, "--site", tmp_path)[0] == 0
    assert erase(Site.open(tmp_path), "F00").other_files == []
    (page,) = (tmp_path / "reports" / "payments").iterdir()
    assert "F01" in page.name

    factories.load_kw[1, 3, 0] += 1  # has the day settled again
    site = factories.night(3, "dr_settlement")
    assert list(factories.rows("dr_settlement", 3).price) == [3]
    assert issue_payments(site, "E") is None
    cli("pay", "E", "--site", tmp_path)
    (workbook,) = page.parent.glob("*.xlsx")
    assert not mentions(workbook, ["F00"])


def test_a_plan_that_counts_on_an_erased_customer_is_made_again_before_it_is_issued(tmp_path, cli):
    factories = Factories(tmp_path, 2)
    factories.announce("E", 2, 200)
    site = factories.night(1)
    (planned,) = factories.rows("dr_selection", 1).customer_id
    erase(site, planned)
    assert "since been erased" in cli("plan", "E", "--site", tmp_path)[2]
    _, recorded = issue_orders(site, "E")
    assert recorded["customer_id"].to_pylist() == [other for other in factories.ids if other != planned]


def test_an_event_whose_curves_are_deleted_is_still_paid_but_takes_no_more_orders(tmp_path, cli):
    factories = ordered_pair(tmp_path)
    issue_orders(factories.night(8), "E")
    store = factories.night(9, "dr_settlement").store
    ledger = store.load_ledger()
    ledger.closed_before = DAYS[10]
    store.save_ledger(ledger)
    for name in CURVE_TABLES:
        shutil.rmtree(store.table_folder(name), ignore_errors=True)
    assert cli("pay", "E", "--issue", "--site", tmp_path)[0] == 0
    assert list(sql(tmp_path, "SELECT payment::DOUBLE AS paid FROM dr_payments").paid) == pytest.approx(
        [400] * 2, abs=9
    )
    assert "is final" in Path(cli("pay", "E", "--customer", "F00", "--site", tmp_path)[1].splitlines()[-1]).read_text()
    with pytest.raises(UserError, match="keep_days"):
        issue_orders(Site.open(tmp_path), "E")


def test_what_if_plans_like_a_night_and_stores_nothing(factories, cli):
    factories.announce("no bids", 15, 700, "10:00-11:00", bidders=[])
    factories.night(13)
    before = file_times(factories.root)
    what_if = ("--date", DAYS[15], "--start", "10:00", "--end", "11:00", "--gap-kw", 700)
    code, out, _ = cli("plan", *what_if, "--site", factories.root, "--format", "csv")
    assert (code, out) == cli("plan", "no bids", "--site", factories.root, "--format", "csv")[:2]
    assert len(table(out)) >= 4
    assert file_times(factories.root) == before


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("far", 1, "too far ahead to plan"),
        ("far --issue", 1, "too far ahead to plan"),
        ("first", 1, "gap_kw"),
        ("nowhere", 1, "no event nowhere"),
        ("", 2, "EVENT_ID"),
        ("E --gap-kw 5", 2, "EVENT_ID"),
        ("--date 2025-07-22 --start 14:00 --end 16:00 --gap-kw 5 --issue", 2, "EVENT_ID"),
        ("--date 2025-07-22 --start 14:10 --end 16:00 --gap-kw 5", 2, "quarter hours"),
        ("--date 2025-07-22 --start 16:00 --end 14:00 --gap-kw 5", 2, "quarter hours"),
        ("--date 2025-07-22 --start 14:00 --end 16:00 --gap-kw nan", 2, "--gap-kw"),
        ("--date 2025-07-22 --start 14:00 --end 16:00 --gap-kw 5 --region Mars", 1, "region Mars"),
        ("--date 2025-09-22 --start 14:00 --end 16:00 --gap-kw 5", 1, "too far ahead to plan"),
        ("--date 2025-01-22 --start 14:00 --end 16:00 --gap-kw 5", 1, "nothing to plan from"),
    ],
)
def test_what_cannot_be_planned_says_why(factories, cli, arguments, status, words):
    if arguments.startswith("far"):
        factories.announce("far", 18, 100)
        factories.night(13, "raw_readings")
    code, out, err = cli("plan", *arguments.split(), "--site", factories.root)
    assert (code, out) == (status, "")
    assert words in err
