"""A day that was stored before a column existed reads with nulls in it."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.store import small_files
from lp_pipeline_tests.support.town import Town, day

ABSENT = {
    "raw_readings": ["faults", "gap_kw"],
    "customer_curves": ["sd_kw"],
    "typical_days": ["rest_day_kw"],
    "behavior_labels": ["growth"],
    "fuzzy_clusters": ["description_message"],
    "allocation_shares": ["deviation_kwh"],
}


def drop_columns(path, names):
    footer = pq.read_metadata(path).metadata
    rows = pq.read_table(path).drop_columns(names)
    with pq.ParquetWriter(path, rows.schema.remove_metadata()) as writer:
        writer.write_table(rows)
        writer.add_key_value_metadata({key: value for key, value in footer.items() if key != b"ARROW:schema"})


@pytest.mark.parametrize("small_file_bytes", [0, small_files.SMALL_FILE_BYTES], ids=["large files", "small files"])
def test_report_explain_and_the_next_night_do_without_it(tmp_path, cli, monkeypatch, small_file_bytes):
    monkeypatch.setattr(small_files, "SMALL_FILE_BYTES", small_file_bytes)
    town = Town(tmp_path, [1], settings="[portrait]\nmin_workdays = 1").build(STAGES)
    store = town.site.store
    for table, names in ABSENT.items():
        drop_columns(store.partition(table, day(1)), names)
    assert store.read("customer_curves", day(1), ["sd_kw"])["sd_kw"].equals(
        pa.chunked_array([pa.nulls(4, pa.float64())])
    )
    assert cli("report", "--site", tmp_path)[0] == 0
    assert cli("explain", "mill", "--site", tmp_path)[0] == 0
    town.deliver(2)
    assert town.build(STAGES).payers(2) == town.payers(1)
