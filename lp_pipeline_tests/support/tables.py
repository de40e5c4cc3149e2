"""Look into a site's store."""

from lp_pipeline.site import Site
from lp_pipeline.store import catalog
from lp_pipeline.store.registry import TABLES


def sql(site, statement):
    site = site if isinstance(site, Site) else Site.open(site)
    return catalog.query(site.store, statement).to_pandas()


def contents(root):
    """Every stored partition's rows."""
    store = Site.open(root).store
    return {(table, day): store.read(table, day) for table in TABLES for day in store.days(table)}


def assert_same_tables(first, second):
    assert first.keys() == second.keys()
    assert [partition for partition in first if not first[partition].equals(second[partition])] == []


def file_times(root):
    return {
        path: path.stat().st_mtime_ns for path in (root / "store").rglob("*") if path.is_file() and path.name != ".lock"
    }
