"""A day in parts runs two stages at once, which must change nothing but the time."""

import threading

import pytest

from benchmarks.sites import build
from lp_pipeline.assets import portrait
from lp_pipeline.assets.billing import drafts
from lp_pipeline.site import Site
from lp_pipeline_tests.support.sites import SmallProvince
from lp_pipeline_tests.support.tables import assert_same_tables, contents

IN_PARTS = "[portrait]\nmin_workdays = 1\n[compute]\nparts_from_meters = 1\nthreads = 2\n"


@pytest.fixture(scope="module")
def in_turn(tmp_path_factory):
    return contents(build(SmallProvince(2).write(tmp_path_factory.mktemp("in_turn"), settings=IN_PARTS)).root)


def test_a_slow_stage_holds_up_only_those_that_need_it(in_turn, tmp_path, cli, monkeypatch):
    """The groups come before the bill in the order of building, and here they wait for it."""
    bill_has_begun = threading.Semaphore(0)
    month_sums = drafts.month_sums
    group_customers = portrait.group_customers

    def announce_bill(*arguments):
        bill_has_begun.release()
        return month_sums(*arguments)

    def wait_for_bill(*arguments):
        assert bill_has_begun.acquire(timeout=60)
        return group_customers(*arguments)

    monkeypatch.setattr(drafts, "month_sums", announce_bill)
    monkeypatch.setattr(portrait, "group_customers", wait_for_bill)
    assert cli("run", "--site", SmallProvince(2).write(tmp_path, settings=IN_PARTS))[0] == 0
    assert_same_tables(contents(tmp_path), in_turn)


def test_a_failure_beside_another_stage_stops_only_what_reads_it(in_turn, tmp_path, cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(portrait, "load_indices", lambda *_: 1 / 0)
        code, _, err = cli("run", "--site", SmallProvince(2).write(tmp_path, settings=IN_PARTS))
    assert (code, "potential_indices failed" in err) == (1, True)
    store = Site.open(tmp_path).store
    assert [len(store.days(table)) for table in ("topsis_scores", "bill_drafts", "allocation_shares")] == [0, 2, 2]
    assert list(tmp_path.rglob("*.writing")) == []
    assert cli("run", "--site", tmp_path)[0] == 0
    assert_same_tables(contents(tmp_path), in_turn)
