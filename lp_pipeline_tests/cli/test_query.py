import duckdb
import pytest

from benchmarks.sites import build
from lp_pipeline.store.catalog import refresh_warehouse
from lp_pipeline_tests.support.sites import SmallProvince

PIVOT = "PIVOT (SELECT category, fee FROM allocation_shares) ON category USING count(fee)"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return build(SmallProvince(1).write(tmp_path_factory.mktemp("site")), ["allocation_shares"])


@pytest.mark.parametrize("statement", [PIVOT, f"/* 分类 */ {PIVOT}; -- done", f"WITH p AS ({PIVOT}) FROM p"])
def test_pivot(site, cli, statement):
    code, out, _ = cli("query", statement, "--site", site.root, "--format", "csv")
    header, counts = (line.split(",") for line in out.splitlines())
    assert (code, header, sum(map(int, counts))) == (0, ["commercial", "industrial", "residential"], 34)


@pytest.mark.parametrize("explain", ["EXPLAIN", "explain analyze", "EXPLAIN (ANALYZE, FORMAT json)"])
@pytest.mark.parametrize("statement", ["FROM allocation_shares", PIVOT])
def test_explain(site, cli, explain, statement):
    code, out, _ = cli("query", f"{explain} {statement}", "--site", site.root)
    assert (code, "parquet" in out.lower()) == (0, True)


@pytest.mark.parametrize("explain", ["", "EXPLAIN ANALYZE", "EXPLAIN (ANALYZE)"])
@pytest.mark.parametrize(
    "statement",
    [
        "COPY allocation_shares TO 'out.csv'",
        f"COPY ({PIVOT}) TO 'out.csv'",
        "WITH written AS (/* */ COPY (SELECT 1) TO 'out.csv') SELECT 1",
        f"CREATE TABLE kept AS {PIVOT}",
        f"{PIVOT}; COPY allocation_shares TO 'out.csv'",
    ],
)
def test_nothing_that_writes_is_run(site, cli, tmp_path, monkeypatch, explain, statement):
    monkeypatch.chdir(tmp_path)
    code, _, err = cli("query", f"{explain} {statement}", "--site", site.root)
    assert (code, "read-only" in err, list(tmp_path.iterdir())) == (1, True, [])


def test_the_warehouse_is_made_for_duckdb_1(site):
    refresh_warehouse(site.store)
    path = site.store.root / "warehouse.duckdb"
    assert int.from_bytes(path.read_bytes()[12:20], "little") == 64  # the storage version of DuckDB 1.0
    with duckdb.connect(path, read_only=True) as analyst:
        views = analyst.sql("SELECT sql FROM duckdb_views() WHERE NOT internal").fetchall()
        assert [view for (view,) in views if "schema" in view] == []
        assert analyst.sql("SELECT count(*) FROM allocation_shares").fetchall() == [(34,)]
