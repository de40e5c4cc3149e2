"""Commands speak the site's language, and what scripts read stays the same."""

import json
import re

import pytest
from rich.cells import cell_len

from benchmarks.sites import build, write_settings
from lp_pipeline.site import Site
from lp_pipeline_tests.support.sites import MONDAY, SmallProvince

CHINESE = 'language = "zh"\n'


def columns_before(text, line):
    return cell_len(line[: line.index(text)])


def test_a_chinese_site_gets_its_summary_refusal_and_status_in_chinese(cli, tmp_path):
    SmallProvince(1).write(tmp_path, settings=CHINESE)
    (tmp_path / "inbox/readings/bad.csv").write_text("meter_id,timestamp,value\na,2025-07-07 00:00,1\n")

    code, _, summary = cli("run", "--site", tmp_path)
    assert code == 1
    assert "已计算 1 天" in summary
    assert "已拒收 readings/bad.csv" in summary
    figures = [
        re.search(r"(?m)^  \w+ +(?=" + start + ")", summary)[0] for start in ("可用", "工商业用户", "分摊到", "筛查")
    ]
    assert len({cell_len(label) for label in figures}) == 1

    header, _, built, missing, *files = cli("status", "--site", tmp_path)[1].splitlines()
    assert header.split() == ["日期", "天数", "状态", "原因"]
    assert columns_before("状态", header) == columns_before("done", built) == columns_before("missing", missing)
    assert missing.endswith("没有采集数据")
    assert ["readings/bad.csv", "refused"] in [line.split()[:2] for line in files]


@pytest.mark.parametrize(
    ("site", "variable", "option", "words"),
    [
        ("zh", "", [], "还没有任何一天的结果"),
        ("zh", "en", [], "No day has been built"),
        ("en", "zh", [], "还没有任何一天的结果"),
        ("en", "en", ["--language", "zh"], "还没有任何一天的结果"),
        ("zh", "zh", ["--language", "en"], "No day has been built"),
        ("zh", "fr", [], "LP_LANGUAGE is fr"),
    ],
)
def test_the_option_overrides_the_variable_which_overrides_the_site(
    cli, tmp_path, monkeypatch, site, variable, option, words
):
    write_settings(tmp_path, MONDAY, f'language = "{site}"')
    monkeypatch.setenv("LP_LANGUAGE", variable)
    code, _, err = cli("report", "--site", tmp_path, *option)
    assert code == 1
    assert words in err


def test_the_variable_serves_commands_with_no_site(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("LP_LANGUAGE", "zh")
    assert "不是站点" in cli("status", "--site", tmp_path)[2]
    assert "建立站点" in cli("init", tmp_path)[2]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('timezon = "UTC"', "是否应为 timezone"),
        ('timezone = "Mars"', "未知的时区"),
        ("[compute]\nthreads = 0", "compute.threads = 0：应大于 0"),
        ('[[sources]]\nstamp = "middle"', "可选值为 'start'、'end'"),
        ("country = CN", "不是有效的 TOML"),
    ],
)
def test_faults_in_chinese_settings_are_told_in_chinese(cli, tmp_path, settings, words):
    write_settings(tmp_path, MONDAY, CHINESE + settings)
    assert words in cli("status", "--site", tmp_path)[2]


def test_back_tests_are_explained_in_chinese_over_the_same_rows(cli, tmp_path, monkeypatch):
    build(SmallProvince(2).write(tmp_path))
    command = ("evaluate", "--site", tmp_path, "--days", 1, "--format", "json")
    _, english_rows, english = cli(*command)
    monkeypatch.setenv("LP_LANGUAGE", "zh")
    _, chinese_rows, chinese = cli(*command)
    assert json.loads(chinese_rows) == json.loads(english_rows) != []
    assert "This needs inspections.csv" in english
    assert "需要 inspections.csv" in chinese


def test_a_failure_is_worded_when_shown_and_an_old_one_still_shows(cli, tmp_path, monkeypatch):
    def run_out_of_memory(*_):
        raise MemoryError

    monkeypatch.setattr("lp_pipeline.orchestration.session.refresh_partition", run_out_of_memory)
    assert cli("run", "--site", SmallProvince(1).write(tmp_path))[0] == 1
    assert "raw_readings failed for 2025-07-07: There is not enough memory" in cli("status", "--site", tmp_path)[1]
    monkeypatch.setenv("LP_LANGUAGE", "zh")
    assert "raw_readings 计算失败：内存不足" in cli("status", "--site", tmp_path)[1]

    old_note = "raw_readings failed for 2025-07-07: KeyError: {'kw'}"
    Site.open(tmp_path).store.failure_note(MONDAY).write_text(old_note)
    assert old_note in cli("status", "--site", tmp_path)[1]
