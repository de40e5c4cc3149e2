"""A day in parts must be the same, to every reader, as the same day in one file."""

import shutil
from itertools import count

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.assets.output import Output
from lp_pipeline.ingest import delivery
from lp_pipeline.orchestration import retention
from lp_pipeline.orchestration.erasure.erase import erase
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.site import Site
from lp_pipeline.store import catalog
from lp_pipeline.store.added_columns import with_schema
from lp_pipeline.store.columns import list_column, matrix
from lp_pipeline.store.partitions import write_head
from lp_pipeline.store.parts.cache import clear_cache
from lp_pipeline.store.parts.cleanup import stored_folders
from lp_pipeline.store.parts.excerpts import read_excerpt
from lp_pipeline.store.parts.folders import DRAWS_ON, folder_behind, table_parts
from lp_pipeline.store.parts.writer import Staging
from lp_pipeline.store.provenance import Provenance
from lp_pipeline.store.registry import TABLES
from lp_pipeline.store.sorted_files import read_ids
from lp_pipeline.store.store import Store
from lp_pipeline_tests.support.curves import awkward_curves
from lp_pipeline_tests.support.kills import killed_after
from lp_pipeline_tests.support.sites import MONDAY
from lp_pipeline_tests.support.tables import assert_same_tables, contents
from lp_pipeline_tests.support.town import day

DAYS = 10
SMALL_BATCHES = "[portrait]\nwindow_days = 10\n[compute]\nbatch_meters = 8\n"
IN_PARTS = SMALL_BATCHES + "parts_from_meters = 1\n"
HOMES = [f"home{n:02}" for n in range(14)]
METERS = [*HOMES, "mill", "shop", "wallbox", *(f"x{n}" for n in range(6))]


def deliver(root, number, scale=1):
    """One home moves in late, one stops sending, and all have gaps."""
    random = np.random.default_rng(number)
    kw = (scale * random.uniform(0.5, 3, (len(METERS), 96))).round(3)
    kw[random.random(kw.shape) < 0.03] = np.nan
    kw[number, 40:52] = np.nan
    sent = np.array([{"home03": number >= 8, "home07": number < 5}.get(meter, True) for meter in METERS])
    write_load(root, list(np.array(METERS)[sent]), [day(number)], kw[sent], f"{day(number)}.csv")


def street(root, settings, numbers=range(1, DAYS + 1)):
    """Some homes' meters have other ids than theirs, and one home has two."""
    write_settings(root, MONDAY, settings)
    flats = ["a0", "a0", "home05", "zed", "a1", "home09b"]
    homes = [*HOMES, "a0", "a1", "zed", "home09b"]
    categories = [*["residential"] * len(homes), "industrial", "commercial", "charger"]
    write_reference(
        root,
        customers={"customer_id": [*homes, "mill", "shop", "wallbox"], "category": categories},
        meters={"meter_id": METERS[-6:], "customer_id": flats, "multiplier": [1, 1, 1, 1.5, 1, 1]},
    )
    for number in numbers:
        deliver(root, number)
    return root


@pytest.fixture(scope="module", autouse=True)
def several_parts_a_day():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delivery, "ROW_GROUP_ROWS", 4)
        yield


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    plain, parts = (street(tmp_path_factory.mktemp("street"), settings) for settings in (SMALL_BATCHES, IN_PARTS))
    return build(plain, ["typical_days"]), build(parts, ["typical_days"])


@pytest.fixture
def site(built, tmp_path):
    return Site.open(shutil.copytree(built[1].root, tmp_path / "site"))


def assert_alike(table, first, second):
    """Homes' typical days are summed in another order, so they may differ in the last place."""
    assert first.schema.names == second.schema.names
    for name in first.column_names:
        if table == "typical_days" and name.endswith("_kw"):
            np.testing.assert_allclose(matrix(first[name]), matrix(second[name]), rtol=3e-7)
        else:
            assert first[name].to_pylist() == second[name].to_pylist(), name


@pytest.mark.parametrize("table", DRAWS_ON)
def test_python_and_sql_read_the_same_rows_as_from_one_file(built, table):
    plain, parts = (site.store for site in built)
    assert all(folder_behind(parts.partition(table, each)) for each in parts.days(table))
    expected = plain.read_days(table, plain.days(table))
    assert_alike(table, parts.read_days(table, parts.days(table)), expected)
    statement = f"FROM {table} ORDER BY 1, 2"
    assert_alike(table, catalog.query(parts, statement), expected)
    with duckdb.connect(parts.root / "warehouse.duckdb", read_only=True) as warehouse:
        assert_alike(table, warehouse.sql(statement).to_arrow_table(), expected)


def test_awkward_values_come_back_in_sql(tmp_path):
    store = Store(tmp_path)
    kw = awkward_curves(600, seed=1)
    rows = pa.table({"meter_id": [f"{n:03}" for n in range(len(kw))], "kw": list_column(kw)})
    output = Output(MONDAY, Staging.new(store.root))
    part = output.keep("raw_readings", with_schema(rows, TABLES["raw_readings"].schema))
    folder = output.staging.publish([part], [], table_parts(store.root, "raw_readings"))
    store.table_folder("raw_readings").mkdir(parents=True)
    write_head(store.partition("raw_readings", MONDAY), folder, MONDAY, Provenance())
    np.testing.assert_array_equal(matrix(catalog.query(store, "SELECT kw FROM raw_readings ORDER BY meter_id")[0]), kw)


def test_typical_days_are_the_same_to_the_bit_without_the_cache(site):
    assert len(list((site.store.root / "cache" / "weeks").iterdir())) == 2  # a week's workdays, and its weekend
    with_cache = site.store.read("typical_days", day(DAYS))
    clear_cache(site.store.root)
    assert site.store.read("typical_days", day(DAYS)).equals(with_cache)


def test_a_damaged_cache_or_a_stray_file_in_it_changes_no_night(site, tmp_path):
    sound = shutil.copytree(site.root, tmp_path / "sound")
    for folder in (site.store.root / "cache").iterdir():
        (folder / ".DS_Store").touch()
        for part in folder.glob("*/00000.part.parquet"):
            part.write_bytes(part.read_bytes()[:1000])
    for root in (site.root, sound):
        deliver(root, DAYS + 1)
        build(root, ["typical_days"])
    assert_same_tables(contents(site.root), contents(sound))


def test_businesses_read_the_same_from_their_excerpt_as_from_the_parts(site):
    """One listed business sends nothing, and the home and the stranger are not in the excerpt."""
    customers = pd.read_csv(site.inbox / "customers.csv")
    absent = pd.DataFrame({"customer_id": ["kiln"], "category": "industrial"})
    write_reference(site.root, customers=pd.concat([customers, absent]))
    clear_cache(site.store.root)
    deliver(site.root, DAYS + 1)
    path = build(site.root, ["typical_days"]).store.partition("customer_curves", day(DAYS + 1))
    ids = pa.array(["home01", "kiln", "mill", "shop", "stranger"])
    schema = TABLES["customer_curves"].schema
    cached, unknown = read_excerpt(folder_behind(path), ids, schema)
    assert pa.concat_tables(cached)["customer_id"].to_pylist() == ["mill", "shop"]
    assert unknown.to_pylist() == ["home01", "stranger"]

    columns = [name for name in schema.names if name != "customer_id"]
    with_cache = read_ids(path, "customer_id", ids, columns)
    clear_cache(site.store.root)
    assert len(with_cache) == 3
    assert read_ids(path, "customer_id", ids, columns).equals(with_cache)


def test_nightly_runs_and_a_correction_equal_one_backfill(built, tmp_path):
    root = street(tmp_path, IN_PARTS, [])
    for number in range(1, DAYS + 1):
        deliver(root, number, scale=1.1 if number == 6 else 1)
        if number >= 8:
            build(root, ["typical_days"])
    deliver(root, 6)
    store = build(root, ["typical_days"]).store
    assert_same_tables(contents(root), contents(built[1].root))
    assert [len(stored_folders(store.root, table)) for table in DRAWS_ON] == [DAYS] * len(DRAWS_ON)


def test_a_day_keeps_its_values_while_what_it_borrows_from_is_rebuilt(site):
    before = site.store.read("customer_curves", day(DAYS))
    deliver(site.root, DAYS, scale=1.2)
    build(site.root, ["raw_readings"])
    assert site.store.read("customer_curves", day(DAYS)).equals(before)


def test_a_kill_at_any_moment_leaves_whole_days(site):
    tables = ["clean_curves"]
    before = site.store.read("clean_curves", day(DAYS))
    deliver(site.root, DAYS, scale=1.2)
    seen = []
    for writes in count(step=3):
        was_killed = killed_after(writes, site.root, lambda: build(site.root, tables))
        seen.append(site.store.read("clean_curves", day(DAYS)))
        if not was_killed:
            break
    assert len(seen) > 3
    assert not seen[-1].equals(before)
    assert all(rows.equals(before) or rows.equals(seen[-1]) for rows in seen)


def test_a_lost_part_is_built_again(built, site):
    folder = folder_behind(site.store.partition("raw_readings", day(DAYS)))
    (folder.path / folder.parts[1].file).unlink()
    assert site.store.provenance("raw_readings", day(DAYS)) is None
    assert_same_tables(contents(build(site.root, ["typical_days"]).root), contents(built[1].root))


@pytest.mark.parametrize("customer", ["home00", "mill"])
def test_erase_leaves_no_trace_and_changes_nobody_else(site, customer):
    before = contents(site.root)
    erase(site, customer)
    for partition, rows in contents(site.root).items():
        assert rows.equals(before[partition].filter(pa.compute.not_equal(before[partition][1], customer)))
    for path in [*(site.store.root / "parts").rglob("*.parquet"), *(site.store.root / "cache").rglob("*.parquet")]:
        assert customer not in pd.read_parquet(path).to_csv()
    assert not Planner(site.reopened()).is_pending(("typical_days", day(DAYS)))


def test_retention_frees_the_parts_of_old_days(site, monkeypatch):
    monkeypatch.setattr(retention, "_oldest_read", lambda *_: day(DAYS))
    retention._delete_unread_curves(site, day(DAYS + 1))
    assert [len(stored_folders(site.store.root, table)) for table in DRAWS_ON] == [1, 1, 1, 0]
    assert len(site.store.read("customer_curves", day(DAYS))) > 0
