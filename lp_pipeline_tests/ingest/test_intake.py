"""Checks across files, and reading a file again."""

from datetime import date

import pytest

from benchmarks.sites import write_reference, write_settings
from lp_pipeline.ingest import delivery
from lp_pipeline.ingest.columns import block_reader
from lp_pipeline.ingest.intake import take_in
from lp_pipeline.site import Site
from lp_pipeline_tests.ingest.forms import DAYS, read_back, suggestions
from lp_pipeline_tests.ingest.test_readings import KW, long

DAY = DAYS[0]


def intake_messages(root):
    site = Site.open(root)
    return [str(message) for message in take_in(site.inbox, site.store, site.settings, date(2025, 8, 1)).messages]


def test_a_pattern_that_matches_nothing_is_reported(tmp_path):
    settings = "".join(f'[[sources]]\npattern = "{name}"\nunit = "kW"\n' for name in ("*.csv", "readings/x.csv"))
    read_back(tmp_path, {"x.csv": long(KW)}, settings)
    (tmp_path / "inbox/readings/x.csv").unlink()  # an archived file still counts
    (message,) = intake_messages(tmp_path)
    assert '"readings/x.csv" matches no file' in message


@pytest.mark.parametrize(("listed", "warnings"), [("C77", 1), ("a", 0), ("nobody", 0)])
def test_ids_that_match_no_customer_are_reported_if_another_columns_do(tmp_path, listed, warnings):
    write_settings(tmp_path, DAY)
    (tmp_path / "inbox/readings/x.csv").write_text(long(KW, "meter_id,户号,timestamp,kw", "a,C77,"), encoding="utf-8")
    assert intake_messages(tmp_path) == []
    write_reference(tmp_path, customers={"customer_id": [listed], "category": "commercial"})
    assert ["its column '户号' does" in message for message in intake_messages(tmp_path)] == [True] * warnings


def test_files_of_one_name_in_two_folders_are_not_merged_unasked(tmp_path):
    files = {f"meter={name}/curve.csv": long(KW + (name == "b"), "time,kw", "") for name in "ab"}
    site, found = read_back(tmp_path, files)
    assert found["curve", DAY] == pytest.approx(KW)
    _, found = read_back(tmp_path, {}, suggestions(site).replace('# id_from = "folder"', 'id_from = "folder"'))
    assert {meter: kw[0] for (meter, _), kw in found.items()} == {"a": KW[0], "b": KW[0] + 1}


def test_a_file_stays_as_it_was_read_until_it_is_asked_for_again(tmp_path, cli, monkeypatch):
    files = {"1.csv": long(KW, "meter_id,timestamp,amps"), "2.csv": long([99])}
    with monkeypatch.context() as older_release:
        older_release.setattr(block_reader, "KW_PER_AMP", 1)
        older_release.setattr(delivery, "READER_VERSION", 1)
        read_back(tmp_path, files)
    assert read_back(tmp_path, {})[1]["a", DAY] == pytest.approx([99, *KW[1:]])
    assert cli("reread", "1.csv", "--site", tmp_path)[0] == 0
    site, found = read_back(tmp_path, {})
    assert found["a", DAY] == pytest.approx([99, *(0.22 * KW[1:])])
    assert site.files_waiting() == []


def test_reread_needs_files_that_are_there(tmp_path, cli):
    read_back(tmp_path, {"1.csv": long(KW), "2.csv": long(KW)})
    (tmp_path / "inbox/readings/1.csv").unlink()
    assert cli("reread", "--site", tmp_path)[0] == 2
    status, _, err = cli("reread", "1.csv", "--site", tmp_path)
    assert (status, "no longer in the inbox" in err) == (1, True)
    assert "read again: 1." in cli("reread", "--all", "--site", tmp_path)[2]


def test_rows_read_after_a_refusal_replace_those_read_before_it(tmp_path):
    read_back(tmp_path, {"x.csv": long(KW, "meter_id,Punkt,timestamp,kw", "a,b,")})
    assert read_back(tmp_path, {}, '[[sources]]\nid_column = "typo"')[0].ledger.refused()
    assert list(read_back(tmp_path, {}, '[[sources]]\nid_column = "Punkt"')[1]) == [("b", DAY)]
