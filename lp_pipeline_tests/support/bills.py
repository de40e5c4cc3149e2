"""Four customers whose July can be billed by hand."""

from datetime import date
from decimal import Decimal

import numpy as np

from benchmarks.sites import build, write_load, write_settings
from lp_pipeline.methods.slots import period_mask
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.orchestration.preparation import apply_today_to
from lp_pipeline.site import Site

POOL = '[billing.pools]\n"2025-07" = 10000\n'
CUSTOMERS = """customer_id,category,annual_output,name,industry
forge,industrial,3650000,Old Forge,metals
home,residential,,,
mill,industrial,10950000,=Mill,food
shop,commercial,,,food
"""


def stairs(base_kw, steps=()):
    kw = np.full(96, float(base_kw))
    for period, step_kw in dict(steps).items():
        kw[period_mask([period])] = step_kw
    return kw


# Their sum is above its mean from 16:00 to 20:00, and highest from 18:00 to 19:00.
LOADS_KW = {
    "forge": stairs(20, {"16:00-20:00": 200}),
    "home": stairs(2, {"10:00-14:00": -4}),
    "mill": stairs(100),
    "shop": stairs(2, {"08:00-18:00": 10, "18:00-19:00": 40}),
}
DAILY_KWH = {"forge": 1200, "home": 40, "mill": 2400, "shop": 166}


def july(number):
    """Day 0 is the last of June, and day 32 the first of August."""
    return date.fromordinal(date(2025, 7, 1).toordinal() + number - 1)


def money(*amounts):
    return [Decimal(amount) for amount in amounts]


class BilledSite:
    def __init__(self, root):
        self.root = root

    def create(self, days, settings=POOL, customers=CUSTOMERS, meters="", loads_kw=LOADS_KW, silent=()):
        """``silent`` lists the pairs of a meter and a day that have no reading."""
        write_settings(self.root, july(days[0]), settings)
        for name, text in {"customers": customers, "meters": meters}.items():
            if text:
                self.write(f"{name}.csv", text)
        for number in days:
            self.deliver(number, {meter: kw for meter, kw in loads_kw.items() if (meter, number) not in silent})
        return self

    @property
    def site(self):
        return Site.open(self.root)

    def set(self, settings):
        write_settings(self.root, self.site.settings.site.first_day, settings)

    def write(self, name, text):
        (self.root / "inbox" / name).write_text(text, encoding="utf-8")

    def deliver(self, number, loads_kw=LOADS_KW, name=None):
        load_kw = np.array(list(loads_kw.values()))
        write_load(self.root, list(loads_kw), [july(number)], load_kw, name or f"{july(number)}.csv")

    def apply_today(self, number):
        """What ``run --force`` does to a day before it builds it."""
        site = build(self.root, [])
        with site.store.writing():
            apply_today_to(Planner(site), july(number), july(number))

    def draft(self, number=31):
        """Bring one day's draft up to date, and give it."""
        site = build(self.root, ["bill_drafts"], [july(number)])
        return site.store.frame("bill_drafts", [july(number)]).set_index("customer_id")

    def notes(self, number=31):
        return {note.code for note in self.site.store.provenance("bill_drafts", july(number)).notes}
