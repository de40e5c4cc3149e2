"""Write the synthetic province as a site."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from lp_pipeline.days import ONE_DAY, today_in
from lp_pipeline.demo.chargers import HonestFleet
from lp_pipeline.demo.climate import Days, grid_kw, simulate_days
from lp_pipeline.demo.customers import simulate_businesses, simulate_homes
from lp_pipeline.demo.events import PlannedEvent, Responders, plant_events
from lp_pipeline.errors import UserError
from lp_pipeline.ingest.inbox import scan_inbox
from lp_pipeline.methods.slots import SLOTS, Floats, period_slots
from lp_pipeline.settings import SiteSettings
from lp_pipeline.site.site import SETTINGS_FILE
from lp_pipeline.store.store import Store

SEED, DAYS, BUSINESSES, HOMES, CHARGERS = 2025, 60, 300, 100, 1000
ENROLLED_SHARE, MISUSED_SHARE = 0.5, 0.07
PAST_EVENTS = ("14:00-16:00", "10:00-11:30", "14:00-16:00", "14:00-16:00", "14:30-16:00", "14:00-16:00")
NOTICE_FILE, TRUTH_FOLDER, FILE_LIST = "SYNTHETIC.txt", "planted_truth", "inbox_files.txt"
NOTICE = (
    "This site is synthetic. `lp-pipeline demo` made up every customer, reading and event in it.\n"
    f"What was planted is in {TRUTH_FOLDER}/, outside the inbox, where the pipeline never looks.\n"
)
SETTINGS = """\
# A synthetic province, made by `lp-pipeline demo`.
[site]
first_day = {first_day}
synthetic = true

[allocation]
pool = 5000000.00
# There are only a hundred homes, so they carry a small part.
residential_part = 0.002
commercial_part = 0.3
industrial_part = 0.698
"""


def write_wide(path: Path, ids: np.ndarray | list[str], dates: list[date], kw: Floats) -> None:
    """Canonical wide CSV, from a row of ``kw`` for each id and date."""
    path.parent.mkdir(parents=True, exist_ok=True)
    slots = {f"p{slot + 1}": pa.array(kw[:, slot].round(3), from_pandas=True) for slot in range(SLOTS)}
    options = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    pyarrow.csv.write_csv(pa.table({"meter_id": ids, "date": dates, **slots}), path, options)


def with_faults(kw: Floats, random: np.random.Generator) -> Floats:
    """A day as a collection system delivers it: dropped slots, outages, and the odd error code."""
    count, slots = len(kw), np.arange(SLOTS)
    start = random.integers(0, SLOTS, (count, 1))
    length = random.choice([0, 8, 20, 60], (count, 1), p=[0.95, 0.03, 0.015, 0.005])
    lost = (random.random(kw.shape) < 0.01) | ((slots >= start) & (slots < start + length))
    return np.where(random.random(kw.shape) < 1e-4, -9999, np.where(lost, np.nan, kw)).astype(np.float32)


def _schedule(days: Days) -> list[PlannedEvent]:
    """Past events on workdays spread over the last six weeks, and one in the next two days."""
    workdays = np.flatnonzero(days.is_workday[:DAYS])
    workdays = workdays[workdays >= 18]
    numbers = [
        *workdays[np.linspace(0, len(workdays) - 1, len(PAST_EVENTS)).astype(int)],
        DAYS + int(days.is_workday[DAYS + 1]),
    ]
    windows = (slice(*period_slots(period)) for period in (*PAST_EVENTS, PAST_EVENTS[0]))
    return [PlannedEvent(number, days.dates[number], window) for number, window in zip(numbers, windows, strict=True)]


def _check_is_ours(root: Path) -> None:
    """Only an empty folder, or a demo to which nobody has added files, may be overwritten."""
    if not root.exists() or not any(root.iterdir()):
        return
    listed = root / TRUTH_FOLDER / FILE_LIST
    delivered = {file.name for file in scan_inbox(root / "inbox")}
    is_unfinished = not listed.exists() and not (root / SETTINGS_FILE).exists()
    if not (root / NOTICE_FILE).exists() or not (
        is_unfinished or (listed.exists() and delivered <= set(listed.read_text().splitlines()))
    ):
        raise UserError(
            f"{root} holds a real site or files of your own, so the demo will not overwrite it. Choose another folder"
            " with --site."
        )


def _write_province(root: Path, first_day: date) -> None:
    random, inbox = np.random.default_rng(SEED), root / "inbox"
    ahead = simulate_days(first_day, DAYS + 2, random)
    days = ahead[:DAYS]
    firms, firms_kw = simulate_businesses(BUSINESSES, days, random)
    firms.insert(0, "customer_id", [f"B{number:04d}" for number in range(1, BUSINESSES + 1)])
    firms.insert(2, "name", "Synthetic " + firms.industry + " " + firms.customer_id.str[1:])
    firms["dr_enrolled"] = random.random(BUSINESSES) < ENROLLED_SHARE

    enrolled_kw = firms_kw[firms.dr_enrolled]
    responders = Responders(enrolled_kw, ahead, random)
    events, bids = plant_events(firms.customer_id[firms.dr_enrolled].to_numpy(), responders, _schedule(ahead), DAYS)
    firms_kw[firms.dr_enrolled] = enrolled_kw
    firms.loc[firms.dr_enrolled, "responder"] = responders.kinds
    # Some of the cheapest bidders turn the coming event down, so that its plan has a second round.
    feedback = bids[bids.event_id == events.event_id.iloc[-1]].nsmallest(6, "declared_price")[
        ["event_id", "customer_id"]
    ]

    homes = pd.DataFrame(
        {"customer_id": [f"H{number:04d}" for number in range(1, HOMES + 1)], "category": "residential"}
    )
    chargers = pd.DataFrame(
        {"customer_id": [f"C{number:04d}" for number in range(1, CHARGERS + 1)], "category": "charger"}
    )
    chargers["is_misused"] = random.permutation(CHARGERS) < MISUSED_SHARE * CHARGERS
    homes_kw, fleet = simulate_homes(HOMES, days, random), HonestFleet(CHARGERS, random)
    wired_in_kw = simulate_homes(int(chargers.is_misused.sum()), days, random)

    everyone = pd.concat([firms, homes, chargers], ignore_index=True)
    for number, day in enumerate(days.dates):
        chargers_kw = fleet.day_kw()
        chargers_kw[chargers.is_misused] += wired_in_kw[:, number]
        kw = with_faults(np.vstack([firms_kw[:, number], homes_kw[:, number], chargers_kw]), random)
        write_wide(inbox / "readings" / f"{day}.csv", everyone.customer_id.to_numpy(), [day] * len(kw), kw)
    write_wide(inbox / "system_load.csv", ["grid"] * DAYS, days.dates, grid_kw(days, random))
    planted = ["closes_on_rest_days", "has_shiftable_load", "responder", "is_misused"]
    tables = {
        inbox / "customers.csv": everyone.drop(columns=planted),
        inbox / "meters.csv": pd.DataFrame(
            {"meter_id": chargers.customer_id, "customer_id": chargers.customer_id, "phases": fleet.phases}
        ),
        inbox / "weather.csv": pd.DataFrame({"date": days.dates, "temp_max_c": days.temp_max_c}),
        inbox / "dr_events.csv": events,
        inbox / "dr_bids.csv": bids,
        inbox / "dr_feedback.csv": feedback.assign(accepted=False),
        inbox / "inspections.csv": (
            chargers.sample(60, random_state=SEED)
            .assign(date=days.dates[40])[["customer_id", "date", "is_misused"]]
            .set_axis(["meter_id", "date", "confirmed"], axis=1)
        ),
        root / TRUTH_FOLDER / "customers.csv": everyone[["customer_id", *planted]],
    }
    for path, table in tables.items():
        path.parent.mkdir(exist_ok=True)
        table.to_csv(path, index=False)


def make_demo(root: Path, last_day: date | None = None) -> tuple[date, date]:
    """Write the site, and return its first and last day. An earlier demo in the folder is replaced."""
    last_day = last_day or today_in(SiteSettings.model_fields["timezone"].default) - ONE_DAY
    if not 2001 <= last_day.year < 2100:
        raise UserError(f"The demo can't end on {last_day}: its holiday calendar runs from 2001 to 2099.")
    first_day = last_day - timedelta(days=DAYS - 1)
    _check_is_ours(root)
    root.mkdir(parents=True, exist_ok=True)
    (root / NOTICE_FILE).write_text(NOTICE)
    with Store(root / "store").writing():
        (root / SETTINGS_FILE).unlink(missing_ok=True)
        for path in [
            root / TRUTH_FOLDER,
            root / "inbox",
            root / "reports",
            root / "dagster",
            *(root / "store").glob("[!.]*"),
        ]:
            shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)
        _write_province(root, first_day)
        (root / TRUTH_FOLDER / FILE_LIST).write_text("\n".join(file.name for file in scan_inbox(root / "inbox")))
        (root / SETTINGS_FILE).write_text(SETTINGS.format(first_day=first_day))
    return first_day, last_day
