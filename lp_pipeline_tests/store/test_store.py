import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.sites import build
from lp_pipeline.assets.stage import Build
from lp_pipeline.days import days_from
from lp_pipeline.store import small_files
from lp_pipeline.store.provenance import Input, Provenance
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_ids, read_range
from lp_pipeline.store.sql import select
from lp_pipeline_tests.support.sites import MONDAY, SmallProvince
from lp_pipeline_tests.support.tables import assert_same_tables, contents, file_times, sql


@pytest.fixture
def site(tmp_path):
    return build(SmallProvince(2).write(tmp_path))


def test_a_newer_format_is_refused_and_left_alone(site, cli):
    (site.store.root / "format.json").write_text('{"version": 99}')
    before = file_times(site.root)
    for arguments in (["run"], ["query", "SELECT 1"]):
        code, _, err = cli(*arguments, "--site", site.root)
        assert (code, "Upgrade lp-pipeline" in err) == (1, True)
    assert file_times(site.root) == before


def test_a_damaged_partition_is_rebuilt(site):
    before = contents(site.root)
    site.store.partition("clean_curves", MONDAY).write_bytes(b"PAR1 rubbish")
    assert_same_tables(contents(build(site.root).root), before)


def test_a_day_that_lacks_a_newer_column_reads_as_null(site):
    path = site.store.partition("allocation_shares", MONDAY)
    pq.write_table(pq.read_table(path).drop_columns("flat_share"), path)
    assert sql(
        site, "SELECT count(flat_share) AS known FROM allocation_shares GROUP BY day ORDER BY day"
    ).known.tolist() == [0, 34]


@pytest.mark.parametrize("small_file_bytes", [0, 10**9])
def test_every_reader_gives_nulls_for_a_column_that_a_day_lacks(site, monkeypatch, small_file_bytes):
    monkeypatch.setattr(small_files, "SMALL_FILE_BYTES", small_file_bytes)
    path = site.store.partition("allocation_shares", MONDAY)
    whole = pq.read_table(path)
    pq.write_table(whole.drop_columns("pay_weight"), path)
    assert site.store.read("allocation_shares", MONDAY).schema == whole.schema
    readings = [
        site.store.read("allocation_shares", MONDAY, ["pay_weight"]),
        read_range(path, "customer_id", IdRange()),
        read_ids(path, "customer_id", whole["customer_id"].combine_chunks(), ["pay_weight"]),
    ]
    assert [rows["pay_weight"].null_count for rows in readings] == [len(whole)] * 3
    both_days = site.store.frame_of(["B00"], "allocation_shares", days_from(MONDAY, 2), ["pay_weight"])
    assert list(both_days.pay_weight.isna()) == [True, False]
    with pytest.raises(KeyError):
        site.store.read("allocation_shares", MONDAY, ["misspelt"])


def test_a_stages_sql_cannot_open_a_partition(site):
    path = site.store.partition("clean_curves", MONDAY)
    with pytest.raises(duckdb.PermissionException):
        select("FROM read_parquet($path)", {"path": str(path)})


def test_a_stage_cannot_read_what_it_has_not_declared(site):
    with pytest.raises(LookupError, match="without declaring"):
        Build(site, MONDAY, Provenance(), map).read("clean_curves")


def test_a_stage_is_held_to_its_declared_days_through_the_site_too(site):
    declared = Provenance(inputs=[Input(source="clean_curves", first_day=MONDAY, last_day=MONDAY)])
    store = Build(site, MONDAY, declared, map).site.store
    assert list(store.frame_of(["C0", "B00", "C0", "nobody"], "clean_curves", [MONDAY], ["status"]).meter_id) == [
        "B00",
        "C0",
    ]
    with pytest.raises(LookupError, match="without declaring"):
        store.frame("clean_curves", days_from(MONDAY, 2))


def test_ranges_cover_every_id_once(tmp_path, monkeypatch):
    monkeypatch.setattr(small_files, "SMALL_FILE_BYTES", 0)
    ids = sorted([*map(str, range(500)), "é", "电表", "😀", "Z"])
    paths = [tmp_path / "all.parquet", tmp_path / "some.parquet"]
    for path, rows in zip(paths, (ids, ids[::3]), strict=True):
        pq.write_table(pa.table({"id": rows, "n": range(len(rows))}), path, row_group_size=17)
    ranges = id_ranges(paths, "id", 60)
    assert len(ranges) > 5
    assert [name for part in ranges for name in read_range(paths[0], "id", part)["id"].to_pylist()] == ids
    assert read_ids(paths[1], "id", pa.array(ids[::2]), ["n"])["id"].to_pylist() == ids[::6]
