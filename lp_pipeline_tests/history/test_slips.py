"""A slip in a reference file or in the settings loses nothing."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from benchmarks.sites import write_settings
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.ingest.reference.specs import UNKNOWN_MULTIPLIER
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.orchestration.preparation import apply_today_to
from lp_pipeline.site.service import multiplier_warnings
from lp_pipeline_tests.support.tables import assert_same_tables, contents
from lp_pipeline_tests.support.town import METERS, Town, day

RAW = ["raw_readings"]
DETAILED = "customer_id,category,contract_kw,dr_enrolled,name\nmill,industrial,400,yes,Mill\nshop,commercial,9,no,\n"


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("meters", "40,3", "40,3P4W"),
        ("meters", "40,3", "#DIV/0!,3"),
        ("meters", "40,3", "#N/A,3"),
        ("meters", "m1,mill,40", "m1,mill,0"),
        ("customers", "400,yes", "#DIV/0!,待定"),
        ("customers", "Mill", "#REF!"),
        ("customers", "mill,industrial", "mill,待定"),
        ("customers", "mill,industrial", "mill,"),
    ],
)
def test_a_bad_cell_keeps_its_row_and_its_last_good_value(tmp_path, name, good, bad):
    town = Town(tmp_path, customers=DETAILED).build()
    before = town.site.references.table(name)
    text = (town.inbox / f"{name}.csv").read_text()
    # Twice, since the value has to outlast a version that didn't have it.
    for ending in ("", "\n"):
        town.write(f"{name}.csv", text.replace(good, bad) + ending)
        site = town.build().site
        assert site.references.table(name).equals(before)
        assert "last good value" in str(site.history.accepted[name].bad_cells[0])


def test_a_bad_cell_with_no_earlier_value_keeps_the_rest_of_its_row_and_is_in_the_report(tmp_path):
    town = Town(tmp_path, [1], meters=METERS.replace("40,3", "40,3P4W")).build(STAGES)
    assert town.scale("m1", 1) == 40
    assert "line 2 (m1): phases" in (tmp_path / "reports" / f"{day(1)}.html").read_text()


@pytest.mark.parametrize(("name", "good", "bad"), [("customers", "Mill", "Mill, Ltd"), ("meters", "40,3", "1,200,3")])
def test_a_row_with_a_stray_comma_keeps_what_its_id_had(tmp_path, name, good, bad):
    town = Town(tmp_path, customers=DETAILED).build()
    before = town.site.references.table(name)
    town.write(f"{name}.csv", (town.inbox / f"{name}.csv").read_text().replace(good, bad))
    assert town.build().site.references.table(name).equals(before)
    assert "wrong number of cells" in str(town.site.history.accepted[name].bad_cells[0])


@pytest.mark.parametrize(
    "row", ["m1,mill,,3,", "m1,mill,N/A,3,", "", f"m1,mill,40,3,{day(1)}"], ids=["empty", "N/A", "no row", "ended"]
)
def test_a_meter_that_is_read_without_its_multiplier_is_named(tmp_path, row):
    meters = METERS.replace("phases", "phases,valid_to") + "retired,mill,80\n"
    town = Town(tmp_path, [1], meters=meters).build()
    town.write("meters.csv", meters.replace("m1,mill,40,3", row).replace("retired,mill,80", "m5,mill,1"))
    town.deliver(2)
    site = town.build(RAW).site
    assert multiplier_warnings(site, day(1)) == []
    assert "too low: 1 (m1)" in str(*multiplier_warnings(site, day(2)))


@pytest.mark.parametrize(("earlier", "multiplier"), [(METERS, 40), ("", UNKNOWN_MULTIPLIER)], ids=["known", "new"])
def test_an_error_in_a_workbook_does_not_pass_for_no_multiplier(tmp_path, earlier, multiplier):
    town = Town(tmp_path, meters=earlier).build()
    (town.inbox / "meters.csv").unlink(missing_ok=True)
    with xlsxwriter.Workbook(town.inbox / "meters.xlsx") as book:
        sheet = book.add_worksheet()
        for number, line in enumerate(METERS.splitlines()):
            sheet.write_row(number, 0, line.split(","))
        sheet.write_formula(1, 2, "=1/0", None, "#DIV/0!")
    assert town.build().site.references.table("meters")["multiplier"].to_pylist() == [multiplier, 1, 1, 1]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("meter_id,customer_id,multiplier\n", "from 4 rows to 0"),
        ("meter_id,customer_id,multiplier\nm2,shop,1\n", "from 4 rows to 1"),
        (METERS.replace("multiplier", "x"), "lost all its multipliers"),
        (None, "no longer in the inbox"),
    ],
)
def test_a_file_that_vanishes_or_shrinks_waits_for_confirmation(tmp_path, cli, text, why):
    town = Town(tmp_path, [1]).build()
    if text is None:
        (town.inbox / "meters.csv").unlink()
    else:
        town.write("meters.csv", text)
    town.deliver(2)
    assert town.build().scale("m1", 2) == 40
    assert why in str(town.site.history.unconfirmed()[0])
    assert cli("confirm", "meters.csv", "--site", tmp_path)[0] == 0
    town.deliver(3)
    assert [town.build().scale("m1", number) for number in (2, 3)] == [40, 1]
    assert cli("confirm", "meters.csv", "--site", tmp_path)[0] == 1


def test_an_unconfirmed_file_fails_the_run_and_opens_the_report_until_it_is_put_back(tmp_path, cli):
    town = Town(tmp_path).build()
    town.write("meters.csv", "meter_id,customer_id,multiplier\n")
    town.deliver(1)
    code, _, err = cli("run", "--site", tmp_path)
    assert (code, "lp-pipeline confirm meters.csv" in err) == (1, True)
    assert "confirm meters.csv" in (tmp_path / "reports" / f"{day(1)}.html").read_text()
    assert "unconfirmed" in cli("status", "--site", tmp_path)[1]
    town.write("meters.csv", METERS)
    assert cli("run", "--site", tmp_path)[0] == 0


def test_a_list_whose_ids_have_all_changed_waits_too(tmp_path):
    def listing(width):
        return "customer_id,category\n" + "".join(f"{number:0{width}},residential\n" for number in range(1, 13))

    town = Town(tmp_path, customers=listing(4)).build()
    town.write("customers.csv", listing(1))
    assert town.build().site.references.customers.index[0] == "0001"


def test_so_do_meters_whose_customers_ids_have_all_changed(tmp_path):
    def listing(width):
        return "meter_id,customer_id\n" + "".join(f"m{number},{number:0{width}}\n" for number in range(1, 13))

    town = Town(tmp_path, meters=listing(4)).build()
    town.write("meters.csv", listing(1))
    assert "lacks 12 of the 12 ids" in str(*town.build().site.history.unconfirmed())


def test_a_typo_in_first_day_deletes_nothing_and_a_meant_one_only_what_was_written(tmp_path, cli):
    Town(tmp_path, [1, 2]).build(STAGES)
    signed = tmp_path / "reports" / f"{day(1)}.signed.pdf"
    signed.write_text("ours")
    before = contents(tmp_path)
    write_settings(tmp_path, day(366))
    code, _, err = cli("run", "--site", tmp_path)
    assert (code, "confirm settings.toml" in err) == (1, True)
    assert_same_tables(contents(tmp_path), before)

    write_settings(tmp_path, day(2))
    assert cli("confirm", "settings.toml", "--site", tmp_path)[0] == 0
    cli("run", "--site", tmp_path)
    assert {each for _, each in contents(tmp_path)} == {day(2)}
    assert list((tmp_path / "reports").glob(f"{day(1)}*")) == [signed]


def test_a_published_day_is_not_held_back_by_a_later_setting_unless_it_is_forced(tmp_path):
    town = Town(tmp_path, [1], settings=f"[checks]\naccept_incomplete_days = [{day(2)}]")
    town.deliver(2, ["m1", "m2"])
    town.build(STAGES).set(f"[checks]\naccept_incomplete_days = [{day(9)}]")
    town.deliver(2, ["m2"], scale=2, name="correction.csv")
    assert town.build().payers(2) == {"mill", "shop", "cafe", "home"}
    assert (tmp_path / "reports" / f"{day(2)}.html").exists()
    apply_today_to(Planner(town.site), day(2), day(2))
    town.site.store.partition("clean_curves", day(2)).unlink()
    assert town.build(["clean_curves"]).site.store.days("allocation_shares") == [day(1)]


@pytest.mark.parametrize("lines", ["[operations]\nkeep_days = true", "[allocation]\nfuzzifier = 2\ngroups = true"])
def test_true_is_not_a_number(tmp_path, cli, lines):
    Town(tmp_path, settings=lines)
    code, _, err = cli("run", "--site", tmp_path)
    assert (code, lines.split()[-3] in err) == (1, True)


@pytest.mark.parametrize("written", ["200/5", "200A/5A", "x40", "40倍"])
def test_a_multiplier_may_be_written_as_on_the_nameplate(tmp_path, written):
    assert Town(tmp_path, [1], meters=METERS.replace("40", written)).build(RAW).scale("m1", 1) == 40


def test_a_renamed_column_waits_for_confirmation_unless_it_was_empty(tmp_path):
    listing = "customer_id,category,protected,industry\nmill,industrial,yes,\nshop,commercial,,\n"
    town = Town(tmp_path, customers=listing).build()
    town.write("customers.csv", listing.replace("industry", "trade"))
    assert town.build().site.history.unconfirmed() == []
    town.write("customers.csv", listing.replace("protected", "vital"))
    assert town.build().site.references.customers.protected["mill"]
    assert "a column for protected" in str(*town.site.history.unconfirmed())
    town.write("customers.csv", listing.replace("yes", ""))
    assert town.build().site.history.unconfirmed() == []


def test_periods_under_unknown_headers_are_refused_only_where_they_decide_a_value(tmp_path):
    listing = f"meter_id,customer_id,multiplier,since\nm1,mill,40,{day(1)}\nm1,mill,40,{day(5)}\n"
    town = Town(tmp_path, meters=listing).build()
    assert town.site.ledger.refused() == []
    town.write("meters.csv", f"{listing}m1,mill,80,{day(9)}\n")
    assert town.build().site.references.table("meters")["multiplier"].to_pylist() == [40]
    assert "dates under 'since'" in str(town.site.ledger.refused()[0].refusal)


EVENTS = f"event_id,date,start,end\nE1,{day(1)},14:00,16:00\nE2,{day(2)},09:00,10:00\n"
BIDS = "event_id,customer_id,declared_kw\nE1,mill,1200\nE1,shop,2\n"


@pytest.mark.parametrize(
    ("name", "text", "good", "bad"),
    [
        ("dr_events", EVENTS, "14:00", "14;00"),
        ("dr_events", EVENTS, "16:00", "06:00"),
        ("dr_bids", BIDS, "1200", "1,200"),
        ("dr_capacities", "customer_id,low_kw,mid_kw,high_kw\nmill,1,20,30\nshop,1,2,3\n", "20", "#REF!"),
        ("calendar", f"date,is_workday\n{day(1)},no\n{day(6)},yes\n", "no", "待定"),
    ],
)
def test_a_rejected_row_of_any_other_file_stays_as_it_was(tmp_path, name, text, good, bad):
    town = Town(tmp_path)
    town.write(f"{name}.csv", text.replace(good, bad))
    assert len(town.build().site.references.table(name)) == 1
    town.write(f"{name}.csv", text)
    before = town.build().site.references.table(name)
    town.write(f"{name}.csv", text.replace(good, bad) + "\n")
    assert town.build().site.references.table(name).equals(before)
    assert "line 2" in str(*town.site.history.accepted[name].bad_cells)


def test_a_region_finds_its_weather_however_it_is_typed(tmp_path):
    town = Town(tmp_path)
    town.write("weather.csv", f"date,temp_max_c,region\n{day(1)},30,North Bay\n{day(1)},20,South\n")
    regions = pd.Series(["NORTH  BAY", "\uff33outh", "East", None])
    assert town.build().site.references.temperatures_c(regions, [day(1)])[:, 0].tolist() == [30, 20, 25, 25]


def test_another_time_zone_moves_converted_readings_only_once_it_is_confirmed(tmp_path, cli):
    town = Town(tmp_path, [1]).build(RAW)
    town.set('timezone = "Asia/Tokyo"')
    town.write("readings/utc.csv", f"meter_id,time,kw\nm9,{day(1)}T03:00Z,5\nm9,{day(1)}T03:15Z,5\n")

    def first_hour():
        return np.flatnonzero(np.isfinite(town.rows("raw_readings", 1).kw["m9"]))[0] / 4

    town.build(RAW)
    assert first_hour() == 12
    town.set('timezone = "Asia/Seoul"')  # the same clock
    town.build(RAW).set('timezone = "Asia/Shanghai"')
    code, _, err = cli("run", "--site", tmp_path)
    assert (code, "utc.csv" in err, first_hour()) == (1, True, 12)
    assert cli("confirm", "settings.toml", "--site", tmp_path)[0] == 0
    town.build(RAW)
    assert first_hour() == 11


@pytest.mark.parametrize(("name", "text"), [("dr_events", EVENTS), ("dr_bids", BIDS + "E2,mill,900\n")])
def test_rows_of_past_events_do_not_vanish_unconfirmed(tmp_path, cli, name, text):
    town = Town(tmp_path, [1])
    town.write("dr_events.csv", EVENTS)
    town.write(f"{name}.csv", text)
    town.build(STAGES)
    header, first, *others, ahead = text.splitlines(keepends=True)
    town.write(f"{name}.csv", "".join([header, first, *others]))
    assert town.build(RAW).site.history.unconfirmed() == []
    town.write(f"{name}.csv", "".join([header, *others, ahead]))
    assert "already taken place" in str(*town.build(RAW).site.history.unconfirmed())
    assert town.site.references.table(name)["event_id"].to_pylist().count("E1") == 1 + len(others)
    cli("confirm", f"{name}.csv", "--site", tmp_path)
    assert town.build(RAW).site.references.table(name)["event_id"].to_pylist().count("E1") == len(others)


def test_a_multiplier_that_was_never_readable_is_not_1_and_reaches_back_once_it_is(tmp_path):
    town = Town(tmp_path, [1], meters=METERS.replace("40", "4O"), settings="[checks]\nmin_completeness = 0.5")
    site = town.build(STAGES).site
    assert town.rows("raw_readings", 1).slots_read["m1"] == 0
    assert "count as missing: 1 (m1)" in str(*multiplier_warnings(site, day(1)))
    town.write("meters.csv", METERS.replace("m2,shop,1", "m2,shop,5"))
    town.deliver(2)
    town.build(RAW)
    assert [town.scale(meter, number) for meter in ("m1", "m2") for number in (1, 2)] == [40, 40, 1, 5]
    assert multiplier_warnings(town.site, day(1)) == []
