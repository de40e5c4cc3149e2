"""Days that were finished before a table existed. Here that table is ``customer_curves``, which later days read."""

import shutil

import pyarrow.parquet as pq
import pytest

from benchmarks.sites import build
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.orchestration.planner import LAST_TABLE, Planner, all_tables
from lp_pipeline.site import Site
from lp_pipeline.store.provenance import FOOTER_KEY
from lp_pipeline_tests.support.dagster_ui import run_job
from lp_pipeline_tests.support.sites import SmallProvince
from lp_pipeline_tests.support.tables import file_times

NEW = "customer_curves"
PROVINCE = SmallProvince(3)
FIRST, SECOND, THIRD = PROVINCE.dates


@pytest.fixture(scope="module")
def older_store(tmp_path_factory):
    """Two days, with no trace of the table in their files or in what those say that they read."""
    site = build(PROVINCE.write(tmp_path_factory.mktemp("older"), [0, 1]))
    shutil.rmtree(site.store.table_folder(NEW))
    for table, day in all_tables([FIRST, SECOND]):
        if provenance := site.store.provenance(table, day):
            provenance.inputs = [read for read in provenance.inputs if read.source != NEW]
            path = site.store.partition(table, day)
            rows = pq.read_table(path)
            pq.write_table(rows.replace_schema_metadata({FOOTER_KEY: provenance.model_dump_json()}), path)
    return site.root


@pytest.fixture
def root(older_store, tmp_path):
    return shutil.copytree(older_store, tmp_path / "site")


def pending(root):
    planner = Planner(Site.open(root))
    return planner.plan(all_tables(planner.days))


def warnings(root, table, day):
    return " ".join(map(str, Site.open(root).store.provenance(table, day).warnings))


def test_the_last_table_reads_every_other():
    assert {read.source for read in STAGES[LAST_TABLE].reads} >= STAGES.keys() - {LAST_TABLE}


def test_old_days_stay_as_they_are_until_asked_for(root, cli):
    status = cli("status", "--site", root)[1]
    assert "2   done" in status
    assert f"{FIRST} to {SECOND}: built before there was {NEW}" in status

    before = {path: time for path, time in file_times(root).items() if "tables" in path.parts}
    PROVINCE.deliver(root, 2)
    store = build(root).store
    assert before.items() <= file_times(root).items()
    assert store.days(NEW) == [THIRD]
    assert f"lacks {NEW} for 2 days" in warnings(root, "typical_days", THIRD)
    assert store.frame("typical_days", [THIRD]).workdays.max() == 1

    for day in (FIRST, SECOND):
        run_job(root, None, [NEW], day)
    assert {day for _, day in pending(root)} == {THIRD}
    build(root)
    assert warnings(root, "typical_days", THIRD) == ""
    assert store.frame("typical_days", [THIRD]).workdays.max() == 3
    assert "built before" not in cli("status", "--site", root)[1]


def test_a_stage_that_is_redone_gets_the_table_for_its_own_day(root):
    run_job(root, None, ["typical_days"], SECOND, tags={"lp/force": "true"})
    assert Site.open(root).store.days(NEW) == [SECOND]
    assert f"lacks {NEW} for {FIRST}" in warnings(root, "typical_days", SECOND)


def test_a_day_that_is_rebuilt_anyway_gets_the_table(root, cli):
    PROVINCE.deliver(root, 1, scale=2, name="correction.csv")
    assert cli("run", "--site", root)[0] == 0
    assert Site.open(root).store.days(NEW) == [SECOND]
    assert pending(root) == []


def test_a_lost_file_is_not_taken_for_a_newer_table(root):
    Site.open(root).store.partition("topsis_scores", SECOND).unlink()
    assert ("topsis_scores", SECOND) in pending(root)
