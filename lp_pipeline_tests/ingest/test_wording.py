"""Refusals and notes are stored as codes, and shown in either language with the user's own text untouched."""

import json
import tomllib

import pytest

from benchmarks.sites import write_settings
from lp_pipeline.ingest.problems import Problems
from lp_pipeline.messages import Message
from lp_pipeline.store.ledger import Ledger, refusal_messages
from lp_pipeline_tests.ingest.forms import DAYS, read_back
from lp_pipeline_tests.support.tables import sql

# The user's text holds braces, and words that the catalogue has a Chinese wording for.
NO_UNIT = "meter_id,timestamp,is empty {0}\na,2025-07-12 00:00,1\n"
BAD_CELL = "meter_id,timestamp,功率\na,2025-07-12 00:00,1\na,2025-07-12 00:15,day first {x}\n"


def test_a_refusal_comes_in_chinese_with_the_users_text_untouched(tmp_path):
    site, _ = read_back(tmp_path, {"x.csv": NO_UNIT})
    (refused,) = site.ledger.refused()
    assert refused.refusal.worded("zh").startswith("未注明 'is empty {0}' 列的单位。请指明单位")
    assert refused.refusal.worded("en").startswith(
        "nothing gives the unit of its column 'is empty {0}'. Say which unit"
    )
    stored = (tmp_path / "store" / "ledger.json").read_text()
    assert "cause.no_unit_for_column" in stored
    assert "nothing gives" not in stored


@pytest.mark.parametrize("language", ["en", "zh"])
def test_the_suggested_settings_are_valid_toml_and_cure_the_refusal(tmp_path, language):
    site, _ = read_back(tmp_path, {'一号 "站" {a}.csv': NO_UNIT})
    text = site.ledger.refused()[0].refusal.worded(language)
    suggestion = text[text.index("[[sources]]") :]
    assert tomllib.loads(suggestion) == {"sources": [{"pattern": '一号 "站" {a}.csv'}]}
    suggestion = suggestion.replace('# unit = "kW"', 'unit = "kW"')
    assert tomllib.loads(suggestion) == {"sources": [{"pattern": '一号 "站" {a}.csv', "unit": "kW"}]}
    site, found = read_back(tmp_path, {}, suggestion)
    assert site.ledger.refused() == []
    assert found["a", DAYS[0]][0] == 1


def test_notes_come_in_chinese_while_rejected_rows_stay_in_english(tmp_path):
    site, _ = read_back(tmp_path, {"x.csv": BAD_CELL})
    (delivery,) = site.ledger.deliveries
    assert [note.worded("zh") for note in delivery.notes] == [
        "未注明单位，按 kW 处理",
        "已剔除 1 行，详见 rejected_rows；第 3 行：功率 列的 'day first {x}' 不是数值",
    ]
    assert list(sql(site, "SELECT reason FROM rejected_rows").reason) == ["功率 'day first {x}' is not a number"]


def test_many_rejected_rows_get_their_own_reasons_from_one_wording():
    tables = []
    worded_details = []

    def reason_for(line):
        worded_details.append(line)
        return Message("row.day_superseded", line=line)

    problems = Problems(tables.append)
    problems.place = Message("sheet.named", title="{七月}")
    problems.reject_each(list(range(1000)), range(1000, 2000), reason_for)
    assert tables[0]["reason"].to_pylist() == [
        f"sheet {{七月}}: line {line} gives other values for the same meter and day, and wins"
        for line in range(1000, 2000)
    ]
    assert len(worded_details) <= 2


@pytest.mark.parametrize("language", ["en", "zh"])
def test_a_refusal_and_a_note_stored_as_english_text_still_show(tmp_path, language):
    entry = {"file": "readings/x.csv", "stream": "readings", "sha256": "", "size": 0, "modified_ns": 0, "rule": ""}
    entry["refusal"] = "it has no column '{kw}'. Correct value_column in settings.toml."
    entry["notes"] = ["no unit is given, so kW is assumed"]
    path = tmp_path / "ledger.json"
    path.write_text(json.dumps({"deliveries": [entry]}))
    ledger = Ledger.load(path)
    (message,) = refusal_messages(ledger.refused())
    assert message.worded(language).endswith(entry["refusal"])
    assert [note.worded(language) for note in ledger.deliveries[0].notes] == entry["notes"]


def test_inspect_speaks_the_language_of_the_site_that_holds_the_file(tmp_path, cli):
    write_settings(tmp_path, DAYS[0], 'language = "zh"')
    path = tmp_path / "inbox" / "readings" / "x.csv"
    path.write_text(BAD_CELL)
    status, out, _ = cli("inspect", path)
    assert status == 0
    assert "长表；编号：meter_id，时间：timestamp，数值：功率" in out
    assert "第 3 行：功率 列的 'day first {x}' 不是数值" in out

    path.write_text(NO_UNIT)
    status, _, err = cli("inspect", path)
    assert status == 1
    assert f"已拒收 {path}：未注明 'is empty {{0}}' 列的单位" in err


def test_a_command_without_a_site_speaks_the_language_of_the_environment(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("LP_LANGUAGE", "zh")
    path = tmp_path / "capacities.csv"
    path.write_text("customer_id,low_kw,mid_kw,high_kw\na,1,2,3\n")
    _, _, err = cli("select", path, "--gap-kw", 5)
    assert "负荷缺口 5 kW，用户已接受 3 kW。" in err
    assert "尚缺 2 kW" in err
