"""Make the demo's site, without ever overwriting a real one."""

import shutil
from datetime import date, timedelta
from pathlib import Path

from lp_pipeline.days import ONE_DAY, today_in
from lp_pipeline.demo.exports import write_tables
from lp_pipeline.demo.province import Province
from lp_pipeline.errors import UserError
from lp_pipeline.ingest.inbox import scan_inbox
from lp_pipeline.messages import Message
from lp_pipeline.settings import SiteSettings
from lp_pipeline.site.site import SETTINGS_FILE
from lp_pipeline.store.store import Store

LEAST_DAYS = 28
LEAST_BILLED_DAYS = 5
MOST_DAYS = 36  # each day takes over a second to build
DAILY_POOL = 160_000
NOTICE_FILE = "SYNTHETIC.txt"
TRUTH_FOLDER = "planted_truth"
FILE_LIST = "inbox_files.txt"
NOTICE = (
    "This site is synthetic. `lp-pipeline demo` made up every customer, reading and event in it.\n"
    f"What was planted is in {TRUTH_FOLDER}/, outside the inbox, where the pipeline never looks.\n"
)
SETTINGS = """\
# A synthetic province, made by `lp-pipeline demo`.
[site]
first_day = {first_day}
synthetic = true

[[sources]]
unit = "kW"

[allocation]
pool = 5000000.00
# There are only a few homes, so they carry a small part.
residential_part = 0.0001
commercial_part = 0.3
industrial_part = 0.6999

[billing.pools]
"{month:%Y-%m}" = {month_pool}
"""


def _check_is_ours(root: Path) -> None:
    """Only an empty folder, or a demo to which nobody has added files, may be overwritten."""
    if not root.exists() or not any(root.iterdir()):
        return
    listed = root / TRUTH_FOLDER / FILE_LIST
    delivered = {file.name for file in scan_inbox(root / "inbox")}
    if listed.exists():
        has_only_our_files = delivered <= set(listed.read_text().splitlines())
    else:
        has_only_our_files = not (root / SETTINGS_FILE).exists()  # an earlier demo stopped half way
    if not ((root / NOTICE_FILE).exists() and has_only_our_files):
        raise UserError(Message("demo.folder_in_use", folder=root))


def demo_days(last_day: date) -> tuple[date, date]:
    """The first day, and the end of the month to bill. That month is whole if the demo can afford its days."""
    month_end = last_day.replace(day=1) - ONE_DAY
    first_billed = month_end.replace(day=1)
    if (last_day - first_billed).days >= MOST_DAYS:
        first_billed = month_end - timedelta(days=LEAST_BILLED_DAYS - 1)
    return min(first_billed, last_day - timedelta(days=LEAST_DAYS - 1)), month_end


def make_demo(root: Path, last_day: date | None = None) -> Province:
    """Write the site with the province's history. An earlier demo in the folder is replaced."""
    last_day = last_day or today_in(SiteSettings.model_fields["timezone"].default) - ONE_DAY
    if not 2001 <= last_day.year < 2100:
        raise UserError(Message("demo.outside_calendar", day=last_day))
    first_day, month_end = demo_days(last_day)
    _check_is_ours(root)
    root.mkdir(parents=True, exist_ok=True)
    (root / NOTICE_FILE).write_text(NOTICE)
    with Store(root / "store").writing():
        (root / SETTINGS_FILE).unlink(missing_ok=True)
        folders = [root / name for name in (TRUTH_FOLDER, "inbox", "reports", "dagster")]
        for path in [*folders, *(root / "store").glob("[!.]*")]:
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)
        province = Province(root / "inbox", first_day, last_day, month_end)
        province.deliver_history()
        write_tables(root / TRUTH_FOLDER, customers=province.truth)
        files = [*(file.name for file in scan_inbox(root / "inbox")), *province.later_files]
        (root / TRUTH_FOLDER / FILE_LIST).write_text("\n".join(files))
        month_pool = DAILY_POOL * sum(day.month == month_end.month for day in province.days.dates)
        (root / SETTINGS_FILE).write_text(SETTINGS.format(first_day=first_day, month=month_end, month_pool=month_pool))
    return province
