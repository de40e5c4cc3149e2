import html
import json
import re

import openpyxl
import pandas as pd
import pytest

from benchmarks.sites import build
from lp_pipeline.messages import Message
from lp_pipeline.report import spreadsheet, workbook
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.decomposition import decomposition_blocks
from lp_pipeline.report.morning import write_html
from lp_pipeline_tests.support.sites import MONDAY, SmallProvince, answered_plan
from lp_pipeline_tests.support.tables import sql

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
    assert "Shift kW mean moving the day by" in text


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
    expected += [f">{fee:,.2f} CNY<" for fee in fees] + [f">{score:.3f}<" for score in best.score]
    assert [text for text in expected if text not in page] == []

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


def test_the_report_tells_what_was_issued(demo):
    page = (demo.reports / "2025-08-20.html").read_text()
    moved = sql(demo, "FROM bills WHERE issue = 2 ORDER BY fee DESC").iloc[0]
    paid = sql(demo, "FROM dr_payments").payment.sum()
    adjustments = page.split("Largest adjustments in issue 2 of 2025-07")[1]
    first_row = re.findall(r"<td.*?>(.*?)</td>", adjustments)[:2]
    assert (first_row[0].split()[0], first_row[1]) == (moved.customer_id, f"{moved.fee:+,.2f}")
    assert f"Payments of {paid:,.2f} CNY are final" in page


def test_every_column_of_money_names_its_currency(demo):
    book = openpyxl.load_workbook(demo.reports / "2025-08-20.xlsx")
    sheets = [book[name] for name in ("Fees", "Visits")]
    columns = [column for sheet in sheets for column in sheet.iter_cols(max_row=2)]
    headers = [header.value for header, cell in columns if cell.number_format == workbook.MONEY]
    assert headers == ["Fee (CNY)", "Against a flat rate (CNY)", "To recover (CNY)"]


def test_the_workbooks_figures_are_the_tables(demo):
    sheets = pd.read_excel(demo.reports / "2025-08-20.xlsx", sheet_name=None, engine="openpyxl")
    pairs = {
        ("Load control", "Rest score"): ("score", "topsis_scores", "AND potential = 'rest' ORDER BY customer_id"),
        ("Fees", "Fee (CNY)"): ("fee::DOUBLE", "allocation_shares", "ORDER BY customer_id"),
        ("Dispatch", "Planned (kW)"): ("kw", "dr_selection", "ORDER BY round, customer_id"),
        ("Visits", "Other load (kWh)"): ("foreign_kwh", "charger_cases", "ORDER BY region, rank"),
    }
    for (sheet, column), (stored, table, rest) in pairs.items():
        statement = f"SELECT {stored} FROM {table} WHERE {LAST} {rest}"
        assert list(sheets[sheet][column]) == pytest.approx(list(sql(demo, statement).iloc[:, 0]))


def test_an_answered_plan_is_shown_with_the_estimates_that_it_was_made_from(tmp_path, cli):
    site, first, eve = answered_plan(tmp_path, ["reports"])
    sent = first.merge(sql(site, "FROM dr_potential"), on=["day", "event_id", "customer_id"]).set_index("customer_id")
    fresher = sql(site, f"FROM dr_potential WHERE day = '{eve}' AND event_id <> 'outlook'").set_index("customer_id")
    dispatch = pd.read_excel(site.reports / f"{eve}.xlsx", "Dispatch", index_col="Customer", engine="openpyxl")
    assert list(dispatch["Upper (kW)"][sent.index]) == pytest.approx(list(sent.upper_kw))
    assert list(sent.upper_kw) != pytest.approx(list(fresher.upper_kw[sent.index]))
    assert f"keeps the estimates of {first.day[0]}" in (site.reports / f"{eve}.html").read_text()
    assert "It was asked, and refused." in cli("explain", sent.kw.idxmax(), "--site", site.root)[1]


def test_the_report_warns_of_what_held_when_the_day_was_built(tmp_path, cli):
    province = SmallProvince(1)
    site = build(province.write(tmp_path))
    province.write(tmp_path, [], "[allocation]\npool = 50")
    assert cli("report", "--site", tmp_path)[0] == 0
    attention, body = (site.reports / f"{MONDAY}.html").read_text().split('<section id="health">')
    assert "nominal pool of 1,000,000.00" in attention
    assert "usable workdays have no score" in body
    assert "nominal pool" in cli("explain", "B00", "--site", tmp_path)[1]


def test_a_list_too_long_for_a_sheet_is_split(demo, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheet, "EXCEL_ROWS", 101)
    workbook.write_workbook(tmp_path / "lists.xlsx", Day(demo, demo.store.days("reports")[-1]))
    book = openpyxl.load_workbook(tmp_path / "lists.xlsx")
    assert [(sheet.max_row - 1, sheet.freeze_panes) for sheet in book if sheet.title.startswith("Fees")] == [
        (100, "B2"),
        (100, "B2"),
        (60, "B2"),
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
        called: [
            f"{fee:,.2f}",
            "resampled",
            "Baseline days",
            "To be valid",
            "Load steps",
            "Remainder",
            "The plan calls it",
        ],
        charger: ["Number 1 on the visit list"],
        sql(demo, f"FROM meter_findings WHERE {LAST} AND finding = 'zeros'").meter_id[0]: ["reads zero all day"],
        "H0001": ["The arithmetic"],
    }
    for customer, phrases in wanted.items():
        code, out, _ = cli("explain", customer, "--site", demo.root)
        text = open_offline(browser, demo.root / out.splitlines()[-1])
        assert (code, [phrase for phrase in phrases if phrase not in text]) == (0, [])
    assert cli("explain", "nobody", "--site", demo.root)[0] == 1


def test_the_stl_that_is_drawn_is_of_the_days_that_the_features_used(demo):
    day = Day(demo, demo.store.days("reports")[-1])
    features = demo.store.frame("dr_features", [day.date]).dropna(subset="smooth_kw")
    for _, row in features.sort_values("days_used").iloc[[0, -1]].iterrows():
        top, below = decomposition_blocks(day, row)
        all_series = [*top.series, *(chart.series[0] for chart in below.items)]
        load, trend, daily, remainder = (series.values.reshape(-1, 96) for series in all_series)
        window_kw = load[:, row.start_slot - 1 : row.end_slot].mean(axis=1)
        assert (len(load), window_kw.mean(), window_kw[-1]) == pytest.approx(
            (row.days_used, row.usual_kw, row.latest_kw), rel=1e-5
        )
        assert trend + daily + remainder == pytest.approx(load)
        recent_trend = trend[-demo.settings.response.recent_days :]
        assert recent_trend.mean() / trend.mean() == pytest.approx(row.scale_factor, rel=1e-3)


def test_a_refusal_is_shown_in_the_reports_language(tmp_path, cli):
    site = build(SmallProvince(1).write(tmp_path))
    ledger = site.store.load_ledger()
    refusal = Message("settlement.no_readings")
    refused = {"file": "bad.csv", "folder": "", "parts": {}, "refusal": refusal}
    ledger.deliveries.append(ledger.deliveries[-1].model_copy(update=refused))
    site.store.save_ledger(ledger)
    assert cli("report", "--site", tmp_path, "--language", "zh")[0] == 0
    assert f"已拒收：{refusal.worded('zh')}" in (site.reports / f"{MONDAY}.html").read_text()


def test_users_text_stays_text(tmp_path, browser, cli):
    province = SmallProvince(6)
    texts = ["<b>A&B</b>", "=1+1", "O'Neil; --", "</script>{x}", "../a", "0012"]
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
