"""Record what the released code does. Run it in a checkout of that release, as README.md shows."""

import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from contextlib import redirect_stdout
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from lp_pipeline.demo.chargers import HonestFleet
from lp_pipeline.demo.climate import simulate_days
from lp_pipeline.demo.customers import simulate_businesses, simulate_homes
from lp_pipeline.demo.events import PlannedEvent, Responders, plant_events
from lp_pipeline.demo.exports import with_faults, write_tables, write_wide

DATA = Path(__file__).parent / "data"
DAYS = 11
SETTINGS = "[site]\nfirst_day = 2025-07-07\nsynthetic = true\n[response]\nmin_responses = 8\n"
# The stamps only save time, and the warehouse holds absolute paths. Any run makes them again.
LEFT_OUT = {"dagster", "reports", ".lock", "warehouse.duckdb", "warehouse.stamp", "settled.stamp"}


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", Path("docs", page).read_text())


def program(*arguments, status=0):
    done = subprocess.run([sys.executable, "-m", "lp_pipeline", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout


def write_site(site):
    """Fourteen businesses, three homes and four chargers, with two past events and one to come."""
    random = np.random.default_rng(7)
    ahead = simulate_days(date(2025, 7, 7), DAYS + 1, random)
    firms, firms_kw = simulate_businesses(14, ahead, random)
    firm_ids = [f"B{number:04d}" for number in range(1, 15)]
    ids = [*firm_ids, "H1", "H2", "H3", "C1", "C2", "C3", "C4"]
    planned = [PlannedEvent(number, ahead.dates[number], slice(56, 64)) for number in (7, 9, DAYS)]
    events, bids = plant_events(np.array(firm_ids), Responders(firms_kw, ahead, random), planned, DAYS + 1)
    homes_kw = simulate_homes(4, ahead, random)
    fleet = HonestFleet(4, random)
    inbox = site / "inbox"
    for number, day in enumerate(ahead.dates):
        chargers_kw = fleet.day_kw()
        chargers_kw[0] += homes_kw[3, number]  # a home wired into a charger
        kw = with_faults(np.vstack([firms_kw[:, number].round(), homes_kw[:3, number], chargers_kw]), random)
        folder = inbox / "readings" if number < DAYS else site / "next_night"
        write_wide(folder / f"{day}.csv", ids, [day] * len(ids), kw.round(2))
    others = pd.DataFrame({"category": ["residential"] * 3 + ["charger"] * 4})
    customers = pd.concat([firms, others], ignore_index=True).assign(customer_id=ids)
    write_tables(
        inbox,
        customers=customers[customers.customer_id != "B0014"],  # an unlisted meter raises a warning
        weather={"date": ahead.dates, "temp_max_c": ahead.temp_max_c},
        dr_events=events,
        dr_bids=bids,
    )
    (inbox / "readings" / "no_unit.csv").write_text("meter_id,timestamp,value\nB0001,2025-07-07 00:00,1\n")
    with (inbox / "readings" / "2025-07-08.csv").open("a") as file:
        file.write("B0001,not a date" + ",1" * 96 + "\n")
    (site / "settings.toml").write_text(SETTINGS)
    for path in inbox.rglob("*"):
        os.utime(path, (1_753_000_000, 1_753_000_000))  # whole seconds, which an archive keeps exactly


def archived(member):
    if Path(member.name).name in LEFT_OUT and "tables" not in member.name:
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def record_store(site):
    write_site(site)
    program("run", "--site", site, status=1)  # 1 for the refused file
    (DATA / "status.txt").write_text(program("status", "--site", site, "--day", "2025-07-17"))
    for number, statement in enumerate(blocks("sql.md", "sql"), 1):
        (DATA / f"query_{number}.sql").write_text(statement)
        (DATA / f"query_{number}.csv").write_text(program("query", statement, "--site", site, "--format", "csv"))
    commands = blocks("sql.md", "sh")[0].splitlines()
    environment = os.environ | {"LP_SITE": str(site)}
    printed = {}
    for command in commands:
        line = command.replace("lp-pipeline", f"{sys.executable} -m lp_pipeline")
        printed[command] = subprocess.check_output(line, shell=True, env=environment, text=True)
    (DATA / "commands.json").write_text(json.dumps(printed, ensure_ascii=False, indent=1) + "\n")
    with tarfile.open(DATA / "site.tar.xz", "w:xz") as archive:
        archive.add(site, "site", filter=archived)


def record_notebooks():
    for number, code in enumerate(blocks("notebooks.md", "python"), 1):
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, {})
        (DATA / f"notebook_{number}.code.txt").write_text(code)
        (DATA / f"notebook_{number}.output.txt").write_text(printed.getvalue())


if __name__ == "__main__":
    DATA.mkdir(exist_ok=True)
    record_notebooks()
    with tempfile.TemporaryDirectory() as folder:
        record_store(Path(folder) / "site")
