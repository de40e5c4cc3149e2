"""A site so small that a test can afford to build it again and again."""

from datetime import timedelta

import numpy as np

from benchmarks.sites import build, write_load, write_settings
from lp_pipeline.site import Site
from lp_pipeline_tests.support.sites import MONDAY

CUSTOMERS = "customer_id,category\nmill,industrial\nshop,commercial\ncafe,commercial\nhome,residential\n"
METERS = "meter_id,customer_id,multiplier,phases\nm1,mill,40,3\nm2,shop,1,1\nm3,cafe,1,1\nm4,home,1,1\n"
METER_IDS = ["m1", "m2", "m3", "m4"]
FEES = ["allocation_shares"]


def day(number):
    """Day 1 is a Monday."""
    return MONDAY + timedelta(days=number - 1)


def reading_kw(meter_id, number):
    """What a meter shows on a day, before its multiplier."""
    return np.random.default_rng([number, *meter_id.encode()]).uniform(5, 9, 96).round(2)


class Town:
    def __init__(self, root, days=(), customers=CUSTOMERS, meters=METERS, settings=""):
        self.root = root
        self.inbox = root / "inbox"
        self.set(settings)
        for name, text in {"customers": customers, "meters": meters}.items():
            if text:
                self.write(f"{name}.csv", text)
        for number in days:
            self.deliver(number)

    @property
    def site(self):
        return Site.open(self.root)

    def set(self, settings):
        write_settings(self.root, MONDAY, settings)

    def write(self, name, text):
        (self.inbox / name).write_text(text, encoding="utf-8")

    def deliver(self, number, meter_ids=METER_IDS, scale=1, name=None):
        load_kw = np.array([scale * reading_kw(meter_id, number) for meter_id in meter_ids])
        write_load(self.root, meter_ids, [day(number)], load_kw, name or f"{day(number)}.csv")

    def build(self, tables=FEES):
        build(self.root, tables)
        return self

    def rows(self, table, number):
        rows = self.site.store.frame(table, [day(number)])
        return rows.set_index(rows.columns[1])

    def scale(self, meter_id, number):
        """A meter's stored load over what it first showed."""
        return round(float(np.median(self.rows("raw_readings", number).kw[meter_id] / reading_kw(meter_id, number))), 3)

    def payers(self, number):
        return set(self.rows("allocation_shares", number).index)

    def pool(self, number):
        return self.rows("allocation_shares", number).fee.sum()

    def stamps(self, table="raw_readings"):
        """What changes whenever a day's file is written, by the day's number."""
        store = self.site.store
        return {(each - MONDAY).days + 1: store.partition(table, each).stat().st_mtime_ns for each in store.days(table)}
