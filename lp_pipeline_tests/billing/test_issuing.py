"""The ``bill`` command, and what an issued month survives."""

import multiprocessing
import os
import random
import re
import shutil
import signal
import tarfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.sites import build
from lp_pipeline.errors import UserError
from lp_pipeline.orchestration.billing import issue_month
from lp_pipeline.orchestration.erasure.erase import erase
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.orchestration.retention import apply_retention
from lp_pipeline.report.bill.tables import adjustment_table
from lp_pipeline.report.day import Day
from lp_pipeline.store import catalog, files
from lp_pipeline_tests.support.bills import CUSTOMERS, LOADS_KW, POOL, BilledSite, july, money
from lp_pipeline_tests.support.sites import ROOT
from lp_pipeline_tests.support.tables import sql

MONTH = "2025-07"
ENERGY = f'[billing]\nrule = "energy"\n{POOL}'
FEES = money("3152.92", "105.10", "6305.83", "436.15")
BUSIER_SHOP = LOADS_KW | {"shop": 1.5 * LOADS_KW["shop"]}


@pytest.fixture(scope="module")
def whole_july(tmp_path_factory):
    site = BilledSite(tmp_path_factory.mktemp("july")).create(range(1, 32), ENERGY)
    site.draft()
    return site


@pytest.fixture
def site(whole_july, tmp_path, monkeypatch):
    monkeypatch.setenv("LP_SITE", str(tmp_path / "site"))
    return BilledSite(shutil.copytree(whole_july.root, tmp_path / "site"))


def bills(site):
    return sql(site.root, "FROM bills ORDER BY month, issue, customer_id")


def sheets(out):
    return pd.read_excel(out.splitlines()[-1], sheet_name=None, engine="calamine")


def test_showing_a_bill_records_nothing_and_writes_its_workbook(site, cli):
    code, out, err = cli("bill", MONTH)
    assert (code, err) == (0, "")
    assert "10,000.00 CNY" in out
    assert "has not been issued" in out
    assert bills(site).empty
    book = sheets(out)
    assert list(book["Bills"]["Fee (CNY)"]) == list(map(float, FEES))
    assert book["Bills"]["Name"][2] == "=Mill"
    assert list(book["Working"]["Amount (CNY)"]) == pytest.approx(list(map(float, FEES)), abs=0.01)
    # The other rules' fees are worked by hand in test_rules.py.
    assert list(book["Rules by customer"]["Blend (CNY)"]) == [4330.71, 62.99, 5118.11, 488.19]
    food = book["Rules by industry"].set_index("Industry").loc["food"]
    assert food["Change under time of use (CNY)"] == pytest.approx(5508.68 + 457.49 - 6305.83 - 436.15)
    assert (food["Would pay more under time of use"], food["Would pay less under time of use"]) == (1, 1)
    assert book["Rules by group"]["Coincident peaks (CNY)"].sum() == pytest.approx(10_000)


def test_the_workbook_is_written_even_if_the_output_s_pipe_closes(site, cli, monkeypatch):
    def closed(*_):
        raise SystemExit(1)

    monkeypatch.setattr("lp_pipeline.cli.bill.print_table", closed)
    cli("bill", MONTH)
    assert (site.root / "reports" / f"bill-{MONTH}.xlsx").exists()


def test_a_month_is_issued_once_and_then_only_its_differences(site, cli):
    assert cli("bill", MONTH, "--issue")[0] == 0
    first = bills(site)
    assert (list(first.fee), set(first.issue), first.override.any()) == (FEES, {1}, False)
    code, _, err = cli("bill", MONTH, "--issue")
    assert (code, "nothing was recorded" in err, bills(site).equals(first)) == (0, True, True)

    # Two customers trade 24 kWh, which leaves the other two as they were.
    site.deliver(31, LOADS_KW | {"forge": LOADS_KW["forge"] + 1, "mill": LOADS_KW["mill"] - 1})
    site.draft()
    assert "has moved since issue 1" in cli("bill", MONTH)[1]
    code, out, err = cli("bill", MONTH, "--issue")
    second = bills(site).query("issue == 2")
    assert dict(zip(second.customer_id, second.fee, strict=True)) == {
        "forge": Decimal("2.03"),
        "mill": Decimal("-2.03"),
    }
    assert "2.03 CNY credited" in err
    assert list(sheets(out)["Issue 1"]["Fee (CNY)"]) == list(map(float, FEES))


def test_a_pool_named_after_the_month_was_built_needs_only_a_plain_run(site, cli):
    site.set(ENERGY.replace("10000", "12345.67"))
    code, _, err = cli("bill", MONTH, "--issue", "--override", "in a hurry")
    assert (code, "out of date" in err, bills(site).empty) == (1, True, True)
    assert site.draft().fee.sum() == Decimal("12345.67")
    assert cli("bill", MONTH, "--issue")[0] == 0


def test_other_settings_changed_since_leave_the_month_alone_and_are_named(site, cli):
    site.set(POOL)
    assert list(site.draft().fee) == FEES
    assert "keeps the earlier value of billing.rule" in cli("bill", MONTH)[2]


def test_a_first_issue_is_refused_on_other_terms_than_today_s_but_a_later_one_is_not(site, cli):
    site.set(f'currency = "EUR"\n[billing]\nrule = "energy"\nexempt = ["residential"]\n{POOL}')
    site.draft()
    code, _, err = cli("bill", MONTH, "--issue")
    assert (code, bills(site).empty) == (1, True)
    assert all(text in err for text in ("billing.exempt, site.currency", "--force --day 2025-07-31"))

    assert cli("bill", MONTH, "--issue", "--override", "those are August's")[0] == 0
    site.deliver(31, BUSIER_SHOP)
    site.draft()
    code, _, err = cli("bill", MONTH, "--issue")
    assert (code, set(bills(site).issue), "keeps the earlier value" in err) == (0, {1, 2}, True)


@pytest.mark.parametrize(
    ("rule", "change", "key"),
    [
        ("time_of_use", "factors = { sharp = 3 }", "billing.factors"),
        ("blend", '[allocation]\npeak_hours = ["08:00-12:00"]', "allocation.peak_hours"),
    ],
)
def test_a_daily_term_that_was_forced_on_the_last_day_alone_is_still_named(tmp_path, cli, rule, change, key):
    site = BilledSite(tmp_path).create([30, 31], f'[billing]\nrule = "{rule}"\n{POOL}')
    site.draft()
    site.set(f'[billing]\nrule = "{rule}"\n{change}\n{POOL}')
    site.apply_today(31)
    site.draft()
    err = cli("bill", MONTH, "--issue", "--site", tmp_path)[2]
    assert all(text in err for text in (f"value of {key}.", "--force --from 2025-07-30 --to 2025-07-31"))
    site.apply_today(30)
    site.draft()
    assert "earlier value" not in cli("bill", MONTH, "--issue", "--site", tmp_path)[2]


def test_a_setting_that_can_move_none_of_the_month_s_fees_is_no_obstacle(site, cli):
    site.set(f"[allocation]\npool = 5\npay_weight = 0.2\n{ENERGY}")
    site.draft()
    assert cli("bill", MONTH, "--issue")[0] == 0


@pytest.mark.parametrize(
    ("days", "settings", "why"),
    [
        ([1, 31], "", "pool of 1,000,000.00 CNY is nominal"),
        ([1], POOL, "2025-07 is unfinished"),
        ([1, 31], POOL, "missing, with no readings at all: 29 (2025-07-02"),
        ([31], POOL, "The site begins on 2025-07-31"),
        ([31], f"[allocation]\nresidential_part = 1\n{POOL}", "they pay 33.33% of the pool for 1.05% of the energy"),
    ],
)
def test_an_obstacle_stops_the_issue_until_an_override_which_is_recorded(tmp_path, cli, days, settings, why):
    site = BilledSite(tmp_path).create(days, settings)
    site.draft(days[-1])
    code, out, err = cli("bill", MONTH, "--issue", "--site", tmp_path)
    assert (code, out, why in err, bills(site).empty) == (1, "", True, True)
    assert cli("bill", MONTH, "--issue", "--override", "ordered by the board", "--site", tmp_path)[0] == 0
    recorded = bills(site).iloc[0]
    assert (recorded.override, why in recorded.overridden) == ("ordered by the board", True)


def test_a_held_day_stops_the_issue(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("LP_SITE", str(tmp_path))
    site = BilledSite(tmp_path).create([29, 30, 31], ENERGY, silent={("forge", 30), ("home", 30), ("shop", 30)})
    assert list(site.draft().fee) == FEES
    code, _, err = cli("bill", MONTH, "--issue")
    assert (code, "held back as incomplete: 1 (2025-07-30)" in err) == (1, True)


def test_an_open_finding_stops_the_issue_until_it_is_reviewed(site, cli):
    site.deliver(31, LOADS_KW | {"mill": 0 * LOADS_KW["mill"]})
    site.draft()
    code, _, err = cli("bill", MONTH, "--issue")
    assert (code, "Open findings put 2,400 kWh of the month in doubt" in err, "(mill)" in err) == (1, True, True)
    assert list(sheets(cli("bill", MONTH)[1])["Open findings"]["Meter"]) == ["mill"]

    site.write("meter_reviews.csv", "meter_id,from,to,verdict\nmill,2025-07-31,2025-07-31,faulty\n")
    draft = site.draft()
    assert (list(draft.fee), draft.estimated_kwh.mill) == (FEES, pytest.approx(2400))
    assert cli("bill", MONTH, "--issue")[0] == 0


def test_an_erased_customer_s_issued_bill_stands_and_nobody_else_pays_it(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("LP_SITE", str(tmp_path))
    site = BilledSite(tmp_path).create([30, 31], ENERGY)
    site.draft()
    workbook = Path(cli("bill", MONTH, "--issue", "--override", "a short month")[1].splitlines()[-1])
    first = bills(site)
    erase(site.site, "forge")
    assert (workbook.exists(), bills(site).equals(first)) == (False, True)
    assert sql(tmp_path, "FROM bill_determinants WHERE 'forge' IN (meter_id, customer_id)").empty
    assert issue_month(site.site, MONTH, "a short month") is None

    site.deliver(31, BUSIER_SHOP)
    assert list(site.draft().index) == ["home", "mill", "shop"]
    code, out, err = cli("bill", MONTH, "--issue", "--override", "a short month")
    assert (code, "Bills of 3,152.92 CNY were issued" in err, "forge" in out) == (0, True, False)
    # The other 6,847.08 goes by 80, 4,800 and 415 kWh.
    assert list(bills(site).groupby("customer_id").fee.sum()) == money("3152.92", "103.45", "6206.98", "536.65")

    erase(site.site, "shop")
    adjustments = adjustment_table(Day(site.site, july(31)), MONTH)
    assert list(adjustments.rows) == [("mill =Mill", "-98.85"), ("home", "-1.65")]


def test_a_draft_from_which_a_customer_was_erased_is_not_issued_short_of_the_pool(tmp_path):
    site = BilledSite(tmp_path).create([31], ENERGY)
    site.draft()
    erase(site.site, "forge")
    with pytest.raises(UserError, match=r"add up to 6,847\.08 CNY of a pool of 10,000\.00 CNY"):
        issue_month(site.site, MONTH)


def test_differences_are_never_issued_in_another_currency(site, cli):
    cli("bill", MONTH, "--issue")
    site.set(f'currency = "EUR"\n{POOL}')
    site.apply_today(31)
    site.draft()
    code, _, err = cli("bill", MONTH, "--issue")
    assert (code, "was issued in CNY" in err) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["July"], 2, "write it as 2025-07"),
        (["2025-13"], 2, "is not a month"),
        ([MONTH, "--override", "why not"], 2, "goes with --issue"),
        (["2025-05"], 1, "no readings for 2025-05"),
    ],
)
def test_wrong_usage_says_what_to_do(site, cli, arguments, status, said):
    code, out, err = cli("bill", *arguments)
    assert (code, out, said in err) == (status, "", True)


def issue_and_die(site, at_sync):
    """In a child process: be killed just before the issue's file is synced, or just after it is renamed."""
    syncs = []

    def sync(path):
        syncs.append(path)
        if len(syncs) == at_sync:
            os.kill(os.getpid(), signal.SIGKILL)

    files.sync = sync
    issue_month(site.site, MONTH, "a short month")


@pytest.mark.parametrize("seed", range(int(os.environ.get("LP_TEST_SEEDS", 1))))
def test_issued_bills_outlast_everything_and_always_add_up_to_the_draft(tmp_path, seed):
    chance = random.Random(seed)
    site = BilledSite(tmp_path).create([30, 31])

    def correct():
        site.deliver(chance.choice([30, 31]), {meter: kw * chance.uniform(0.8, 1.2) for meter, kw in LOADS_KW.items()})

    def force():
        site.set(f'[billing]\nrule = "{chance.choice(["energy", "time_of_use"])}"\n{POOL}')
        site.apply_today(31)

    def strike_off_a_customer():
        header, *rows = CUSTOMERS.splitlines()
        site.write(
            "customers.csv",
            "\n".join([f"{header},valid_to", f"{rows[0]},2025-06-30", *(f"{row}," for row in rows[1:])]),
        )

    def close_the_month():
        for later in (130, 131, 132):
            site.deliver(later)
        site.set(f"[operations]\nkeep_days = 1\n{POOL}")
        apply_retention(Planner(build(tmp_path)))
        assert site.site.store.days("clean_curves")[0] == july(130)

    steps = [correct, force, strike_off_a_customer, lambda: site.set(POOL.replace("10000", "9999.99"))]
    before = []
    for number, step in enumerate([correct, *chance.sample(steps, len(steps)), close_the_month]):
        step()
        draft = site.draft().fee
        if step is not close_the_month:
            child = multiprocessing.get_context("fork").Process(target=issue_and_die, args=(site, 1 + number % 2))
            child.start()
            child.join()
            assert child.exitcode == -signal.SIGKILL
        issue_month(site.site, MONTH, "a short month")
        after = catalog.query(site.site.store, "FROM bills ORDER BY issue, customer_id").to_pylist()
        assert after[: len(before)] == before
        assert len(after) > len(before) or step is close_the_month
        totals = bills(site).groupby("customer_id").fee.sum()
        assert totals[totals != 0].to_dict() == draft.to_dict()
        before = after

    site.set('[operations]\nkeep_days = 1\n[billing.pools]\n"2025-07" = 5')
    with pytest.raises(UserError, match="Retention has closed 2025-07"):
        issue_month(site.site, MONTH, "a short month")


def test_the_report_and_the_statement_show_the_issues_and_a_draft_that_has_moved(tmp_path, cli):
    customers = "customer_id,category,valid_to\nforge,industrial,\nmill,industrial,\nshop,commercial,2025-07-30\n"
    site = BilledSite(tmp_path).create([30, 31, 32], ENERGY, customers, silent={("forge", 30)})
    issue_month(build(tmp_path), MONTH, "a short month")
    site.deliver(30, BUSIER_SHOP)
    build(tmp_path)
    page = (tmp_path / "reports" / f"{july(32)}.html").read_text()
    attention = page[: page.index('id="billing"')]
    assert "The draft of 2025-07 has moved since issue 1" in attention
    assert "a short month" in page

    issue_month(site.site, MONTH, "a short month")
    assert "has moved" not in Path(cli("report", "--site", tmp_path)[1].splitlines()[0]).read_text()
    code, out, _ = cli("explain", "shop", "--site", tmp_path)
    # The shop, which has left, used 166 kWh of 7,366, and by the correction 249 of 7,449.
    assert code == 0
    assert all(amount in out for amount in ("225.36 CNY", "+108.91 CNY", "334.27 CNY"))
    statement = Path(out.splitlines()[-1]).read_text()
    workings = re.findall(r"([\d,.]+) CNY × ([\d,.]+) ÷ ([\d,.]+)", statement)
    redone = [
        part * own / total
        for part, own, total in ([Decimal(each.replace(",", "")) for each in line] for line in workings)
    ]
    assert [round(fee, 2) for fee in redone] == money("225.36", "334.27")
    assert "249.000" in statement


def test_a_month_that_the_first_release_built_is_billed_from_its_curves(tmp_path, cli):
    with tarfile.open(ROOT / "lp_pipeline_tests" / "released" / "data" / "site.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    site = build(tmp_path / "site", [])
    code, _, err = cli("bill", MONTH, "--site", site.root)
    assert code == 0, err
    assert site.store.days("bill_determinants") == [date(2025, 7, 17)]
    draft = sql(site, "FROM bill_drafts").set_index("customer_id")
    imports = """
        SELECT customer_id, sum(list_sum([greatest(x, 0) FOR x IN kw])) / 4 AS kwh, count(*) AS days
        FROM customer_curves GROUP BY ALL
    """
    metered = sql(site, imports).set_index("customer_id").query("days == 11")
    assert len(metered) > 10
    assert list(draft.energy_kwh[metered.index]) == pytest.approx(list(metered.kwh), rel=1e-5)
    assert set(draft.days_in_service) == {11}
