import ast
import html
import json
import re
import string

import openpyxl
import pandas as pd
import pytest

from benchmarks.sites import build
from lp_pipeline.methods.indices import INDICES
from lp_pipeline.methods.labels import LABEL_WORDS
from lp_pipeline.report import spreadsheet, workbook
from lp_pipeline.report.day import Day
from lp_pipeline.report.morning import write_html
from lp_pipeline.report.words import FINDINGS, Words, translations
from lp_pipeline_tests.support import ROOT, SmallProvince, sql

LAST = "day = '2025-08-20'"
DRAWN = """canvases => canvases.map(canvas => {
    const pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
    let coloured = 0;
    for (let i = 0; i < pixels.length; i += 4) coloured += Math.abs(pixels[i] - pixels[i + 2]) > 100;
    return coloured > 50;
})"""


def open_offline(browser, path):
    """The page's text, after checking that every chart is drawn with no error and no request."""
    page, trouble = browser.new_context(offline=True).new_page(), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
    page.goto(path.as_uri())
    drawn, text = page.eval_on_selector_all("canvas", DRAWN), page.inner_text("body")
    page.context.close()
    assert (trouble, set(drawn)) == ([], {True})
    assert not re.search(r"\b(nan|None|NaT)\b", text)
    return text


@pytest.mark.parametrize(("language", "words"), [("en", "Synthetic data"), ("zh", "合成数据")])
def test_the_demos_report_draws_offline(demo, browser, tmp_path, language, words):
    write_html(tmp_path / "report.html", Day(demo, demo.store.days("reports")[-1], language))
    text = open_offline(browser, tmp_path / "report.html")
    assert words in text
    assert ("outside charging" in text) == (language == "en")


def test_sections_without_data_say_what_to_supply(cambridge, browser):
    text = open_offline(browser, cambridge[0].reports / "2019-08-30.html")
    assert "supply dr_events.csv" in text
    assert "category is charger" in text


def test_the_reports_figures_are_the_tables(demo):
    page = html.unescape((demo.reports / "2025-08-20.html").read_text())
    usable = len(sql(demo, f"FROM clean_curves WHERE {LAST} AND status <> 'rejected'"))
    plan = sql(demo, f"FROM dr_plans WHERE {LAST} ORDER BY round DESC").iloc[0]
    best = sql(demo, f"FROM topsis_scores WHERE {LAST} AND rank = 1")
    fees = sql(demo, f"SELECT sum(fee) AS fee FROM allocation_shares WHERE {LAST} GROUP BY category, cluster").fee
    case = sql(demo, f"FROM charger_cases WHERE {LAST} AND rank = 1").iloc[0]
    expected = [
        f"{usable:,} meters are usable",
        f"expected {plan.expected_kw:,.0f} kW",
        f"{plan.probability:.1%}",
        case.reason,
        f"1. {case.meter_id}",
    ]
    assert [
        text
        for text in [*expected, *(f">{fee:,.2f}<" for fee in fees), *(f">{score:.3f}<" for score in best.score)]
        if text not in page
    ] == []

    charts = {title: json.loads(data) for title, data in re.findall(r"aria-label=\"(.*?)\" data-chart='(.*?)'>", page)}
    weights = sql(demo, f"FROM entropy_weights WHERE {LAST} AND potential = 'shift'").weight
    assert charts["Weights: shift"]["series"][0]["values"] == pytest.approx(list(100 * weights), abs=1e-3)
    event = next(chart for title, chart in charts.items() if title.startswith("Last event"))
    settled = sql(
        demo, "SELECT sum(actual_kw) AS kw FROM dr_settlement WHERE response_kw NOTNULL GROUP BY day ORDER BY day DESC"
    ).kw[0]
    assert pd.Series(event["series"][0]["values"]).loc[slice(*event["shaded"])].mean() == pytest.approx(
        settled, rel=1e-4
    )


def test_the_workbooks_figures_are_the_tables(demo):
    sheets = pd.read_excel(demo.reports / "2025-08-20.xlsx", sheet_name=None, engine="openpyxl")
    pairs = {
        (
            "Load control",
            "Rest score",
        ): f"SELECT score FROM topsis_scores WHERE {LAST} AND potential = 'rest' ORDER BY customer_id",
        ("Fees", "Fee (currency)"): f"SELECT fee::DOUBLE FROM allocation_shares WHERE {LAST} ORDER BY customer_id",
        ("Dispatch", "Planned (kW)"): f"SELECT kw FROM dr_selection WHERE {LAST} ORDER BY round, customer_id",
        ("Visits", "Other load (kWh)"): f"SELECT foreign_kwh FROM charger_cases WHERE {LAST} ORDER BY rank",
    }
    for (sheet, column), statement in pairs.items():
        assert list(sheets[sheet][column]) == pytest.approx(list(sql(demo, statement).iloc[:, 0]))


def test_a_list_too_long_for_a_sheet_is_split(demo, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheet, "EXCEL_ROWS", 151)
    workbook.write_workbook(tmp_path / "lists.xlsx", Day(demo, demo.store.days("reports")[-1]))
    book = openpyxl.load_workbook(tmp_path / "lists.xlsx")
    assert [(sheet.max_row - 1, sheet.freeze_panes) for sheet in book if sheet.title.startswith("Fees")] == [
        (150, "B2"),
        (150, "B2"),
        (100, "B2"),
    ]


def test_explanations(demo, browser, cli):
    called = sql(
        demo,
        f"SELECT customer_id FROM dr_selection WHERE {LAST} INTERSECT SELECT customer_id FROM dr_settlement WHERE"
        f" {LAST} ORDER BY 1",
    ).customer_id[0]
    fee = sql(demo, f"FROM allocation_shares WHERE {LAST} AND customer_id = '{called}'").fee[0]
    charger = sql(demo, f"FROM charger_cases WHERE {LAST} AND rank = 1").meter_id[0]
    wanted = {
        called: [f"{fee:,.2f}", "resampled", "Baseline days", "Load steps", "The plan calls it"],
        charger: ["Number 1 on the visit list"],
        "H0001": ["The arithmetic"],
    }
    for customer, phrases in wanted.items():
        code, out, _ = cli("explain", customer, "--site", demo.root)
        text = open_offline(browser, demo.root / out.splitlines()[-1])
        assert (code, [phrase for phrase in phrases if phrase not in text]) == (0, [])
    assert cli("explain", "nobody", "--site", demo.root)[0] == 1


def test_users_text_stays_text(tmp_path, browser, cli):
    province, texts = SmallProvince(6), ["<b>A&B</b>", "=1+1", "O'Neil; --", "</script>{x}", "../a", "0012"]
    province.ids[: len(texts)] = texts
    province.customers = province.customers.assign(customer_id=province.ids, name=province.ids, dr_enrolled=True)
    site = build(province.write(tmp_path / "site"), days=province.dates[-1:])
    assert set(texts) <= set(sql(site, "FROM allocation_shares").customer_id)
    cells = {
        cell.value: cell.data_type
        for row in openpyxl.load_workbook(site.reports / f"{province.dates[-1]}.xlsx")["Fees"]["A2:B40"]
        for cell in row
    }
    assert {cells[text] for text in texts} == {"s"}
    open_offline(browser, site.reports / f"{province.dates[-1]}.html")
    for text in texts:
        path = site.root / cli("explain", text, "--site", site.root)[1].splitlines()[-1]
        assert path.resolve().parent == site.reports / "explain"
        assert f"{text} {text} on" in open_offline(browser, path)


def test_every_phrase_has_chinese_with_the_same_fields():
    phrases = {*FINDINGS, *INDICES, *(word for pair in LABEL_WORDS.values() for word in pair), *translations("en")}
    for path in (ROOT / "lp_pipeline" / "report").rglob("*.py"):
        calls = (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call))
        phrases |= {call.args[0].value for call in calls if ast.unparse(call.func) in ("t", "day.words")}
    chinese = translations("zh")
    assert phrases - chinese.keys() == set()
    for pair in chinese.items():
        english, translated = ({field for _, field, _, _ in string.Formatter().parse(text) if field} for text in pair)
        assert english == translated
    assert (
        Words("zh").stored("never below 0.31 kW all day; small, flat") == "全天负荷从未低于 0.31 kW；规模小、曲线平坦"
    )
