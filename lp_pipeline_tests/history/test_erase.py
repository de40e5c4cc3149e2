"""``erase`` leaves no trace of a customer, and everyone else's results as they were."""

import shutil
import zipfile

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.erasure.erase import erase
from lp_pipeline.orchestration.failures import record_failure
from lp_pipeline.orchestration.planner import Planner, all_tables
from lp_pipeline.orchestration.preparation import prepare
from lp_pipeline.site.history.changes import confirm
from lp_pipeline.store import issued
from lp_pipeline.store.registry import RECORDS
from lp_pipeline_tests.support.kills import killed_after
from lp_pipeline_tests.support.tables import assert_same_tables, contents
from lp_pipeline_tests.support.town import Town, day

CUSTOMERS = "customer_id,category,name,contract_kw\nQ77,industrial,Zhao Works,x\nshop,commercial,,\ncafe,commercial,,\n"
METERS = "meter_id,customer_id,multiplier\nQM1,Q77,40\nm2,shop,1\nm3,cafe,1\n"
IDS = ["QM1", "m2", "m3"]
SECRETS = ("Q77", "QM1", "Zhao")
RAW = ["raw_readings"]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    town = Town(tmp_path_factory.mktemp("erase"), [], CUSTOMERS, METERS, "[portrait]\nmin_workdays = 1")
    town.write("dr_events.csv", f"event_id,date,start,end,gap_kw\nE,{day(3)},14:00,16:00,5\n")
    town.write("dr_bids.csv", "event_id,customer_id,declared_kw\nE,Q77,20\nE,shop,2\n")
    town.write("inspections.csv", f"meter_id,date,confirmed\nQM1,{day(1)},no\n")
    for number in (1, 2):
        town.deliver(number, IDS)
    return town.build(STAGES).root


@pytest.fixture
def town(built, tmp_path):
    return Town(shutil.copytree(built, tmp_path / "site"), [], "", "", "[portrait]\nmin_workdays = 1")


def text_of(path):
    if path.suffix == ".parquet":
        return str(pq.read_table(path).to_pydict()) + str(pq.read_metadata(path).metadata)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return str([archive.read(name) for name in archive.namelist()])
    return path.read_bytes().decode(errors="replace")


def traces(town):
    paths = [path for folder in ("store", "reports") for path in (town.root / folder).rglob("*") if path.is_file()]
    named = [path for path in paths if any(secret in text_of(path) + path.name for secret in SECRETS)]
    return [path.relative_to(town.root).as_posix() for path in named]


def test_a_customer_is_gone_for_good_and_the_others_are_untouched(town, cli):
    cli("explain", "Q77", "--site", town.root)
    (town.root / "reports" / "letter.txt").write_text("Dear Q77")
    before = contents(town.root)
    assert {name.split("/")[1] for name in traces(town)} >= {"tables", "deliveries", "references", "explain"}

    code, _, err = cli("erase", "Q77", "--site", town.root)
    assert code == 0
    assert [place for place in ("inbox", "backups", "letter.txt") if place not in err] == []
    assert traces(town) == ["reports/letter.txt"]
    fees = before["allocation_shares", day(2)]
    assert contents(town.root)["allocation_shares", day(2)].equals(fees.filter(pc.field("customer_id") != "Q77"))
    planner = Planner(town.site)
    assert planner.plan(all_tables(planner.days)) == []

    cli("reread", "--all", "--site", town.root)
    town.deliver(3, IDS)
    town.build(STAGES)
    assert traces(town) == ["reports/letter.txt"]
    assert (town.payers(3), town.site.history.doubts) == ({"shop", "cafe"}, {})
    assert cli("explain", "shop", "--site", town.root, "--day", day(2))[0] == 0


@pytest.mark.parametrize("writes", [1, 14, 45])
def test_the_next_run_finishes_an_erasure_that_was_killed(town, writes):
    assert killed_after(writes, town.root, lambda: erase(town.site, "Q77"))
    assert traces(town.build([])) == []


@pytest.mark.parametrize(("given", "said"), [("nobody", "no customer"), ("m2", "another customer")])
def test_a_wrong_id_erases_nothing(town, cli, given, said):
    before = contents(town.root)
    code, _, err = cli("erase", given, "--site", town.root)
    assert (code, said in err) == (1, True)
    assert_same_tables(contents(town.root), before)


def test_a_meters_other_owners_keep_their_days(tmp_path):
    rows = f"meter_id,customer_id,valid_from,valid_to\nm2,shop,,\nm3,cafe,,\nQM1,shop,,{day(1)}\nQM1,Q77,{day(2)},"
    town = Town(tmp_path, [], CUSTOMERS, rows)
    for number in (1, 2):
        town.deliver(number, IDS)
    assert erase(town.build(RAW).site, "Q77").other_days == {"QM1": [day(1)]}
    town.deliver(3, IDS)
    town.build(RAW).write("meters.csv", f"{rows}{day(2)}\nQM1,cafe,{day(3)},")
    town.build(RAW)
    assert ["QM1" in town.rows("raw_readings", number).index for number in (1, 2, 3)] == [True, False, True]


def test_the_customer_does_not_come_back_through_a_new_meter(tmp_path):
    town = Town(tmp_path, [], CUSTOMERS, METERS)
    town.deliver(1, IDS)
    erase(town.build().site, "Q77")
    town.write("meters.csv", METERS + "QM10,Q77,40\n")
    town.deliver(2, [*IDS, "QM10"])
    assert list(town.build(RAW).rows("raw_readings", 2).index) == ["m2", "m3"]
    assert traces(town) == []


@pytest.mark.parametrize("meter_id", ["m3", "unlisted"])
def test_a_meter_in_use_is_erased_only_once_that_is_confirmed(tmp_path, meter_id):
    town = Town(tmp_path, [], CUSTOMERS, METERS)
    town.deliver(1, [*IDS, "unlisted"])
    erase(town.build(RAW).site, "Q77")
    others = [line for line in METERS.splitlines()[1:] if not line.startswith(meter_id)]
    lines = ["meter_id,customer_id,multiplier,valid_from", *others, f"{meter_id},Q77,1,{day(1)}"]
    town.write("meters.csv", "\n".join(lines))
    assert meter_id in town.build(RAW).rows("raw_readings", 1).index
    assert meter_id in str(*town.site.history.unconfirmed())
    confirm(town.site, "meters.csv")
    assert meter_id not in town.build(RAW).rows("raw_readings", 1).index
    assert traces(town) == []


def test_days_that_a_meters_new_owner_cannot_get_back_are_named(tmp_path):
    town = Town(tmp_path, [], CUSTOMERS, METERS)
    erase(town.build(RAW).site, "Q77")
    for number in (1, 2):
        town.deliver(number, IDS, name="nightly.csv")
        town.build(RAW)
    town.write(
        "meters.csv", METERS.replace("multiplier", "multiplier,valid_from").replace("Q77,40", f"cafe,1,{day(1)}")
    )
    _, intake = prepare(town.site, day(2))
    assert f"may lack its readings: {day(1)}." in str(intake.messages[-1])


def test_failures_lose_the_id_too(tmp_path):
    town = Town(tmp_path, [], CUSTOMERS, METERS)
    town.deliver(1, IDS)
    site = town.build([]).site
    record_failure(site.store, day(1), Message("erase.unknown_customer", id="Q77"))
    erase(site, "Q77")
    assert traces(town) == []


@pytest.mark.parametrize("name", RECORDS)
def test_issued_records_are_kept_and_named(tmp_path, name):
    record = RECORDS[name]
    site = Town(tmp_path, [], CUSTOMERS, METERS).build([]).site
    row = {"customer_id": "Q77"} | dict.fromkeys(record.amounts, 5)
    issued.issue(site.store, record, "2025-07", pa.Table.from_pylist([row], record.schema))
    assert erase(site, "Q77").issued == {name: ["2025-07"]}
    assert len(issued.issues(site.store, record, "2025-07", "Q77")) == 1


def test_reviews_findings_and_a_week_that_was_partly_the_customers_go_too(tmp_path):
    rows = f"meter_id,customer_id,valid_from,valid_to\nm2,shop,,\nQM1,Q77,,{day(5)}\nQM1,cafe,{day(6)},"
    town = Town(tmp_path, [], CUSTOMERS, rows)
    town.write("meter_reviews.csv", f"meter_id,from,to,verdict,scale\nQM1,{day(4)},{day(4)},faulty,2\n")
    for number in range(4, 8):
        town.deliver(number, IDS[:2])
    tables = ["meter_weeks", "meter_repairs", "meter_findings"]
    days = dict(zip(tables, (7, 4, 4), strict=True))
    town.build(tables)
    assert all("QM1" in town.rows(table, number).index for table, number in days.items())
    erase(town.site, "Q77")
    assert not any("QM1" in town.rows(table, number).index for table, number in days.items())
    planner = Planner(town.site)
    assert planner.plan([(table, each) for each in planner.days for table in tables]) == []
    assert len(town.build(tables).site.references.table("meter_reviews")) == 0
