"""Record a store whose master data and settings changed under the released code. Run it as ``make_data.py`` is."""

import tarfile
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from make_data import DATA, archived, program

from lp_pipeline.demo.exports import write_wide

IDS = ["m1", "m2", "m3", "m4", "m5", "m6"]
CUSTOMERS = "customer_id,category,contract_kw,annual_output\nfoundry,industrial,,300\nbakery,industrial,,200\n"
BEFORE = {
    "customers": CUSTOMERS + "mill,industrial,500,100\nshop,commercial,,\ncafe,commercial,,\nhome,residential,,\n",
    "meters": "meter_id,customer_id,multiplier\nm1,mill,40\nm2,shop,\nm3,cafe,\nm4,home,\nm5,foundry,5\nm6,bakery,\n",
    "pool": 100,
}
AFTER = {
    "customers": CUSTOMERS + "mill,industrial,900,700\nshop,commercial,,\ncafe,industrial,,\nbuyer,commercial,,\n",
    "meters": "meter_id,customer_id,multiplier\nm1,mill,80\nm2,buyer,\nm3,cafe,\nm5,foundry,5\nm6,bakery,\n",
    "pool": 500,
}


def record(site):
    """Two nights before the changes and one after, and the readings of the next."""
    random = np.random.default_rng(14)
    for number, files in enumerate([BEFORE, BEFORE, AFTER, None]):
        day = date(2025, 7, 7) + timedelta(days=number)
        folder = site / "inbox" / "readings" if files else site / "next_night"
        write_wide(folder / f"{day}.csv", IDS, [day] * len(IDS), random.uniform(5, 9, (len(IDS), 96)).round(2))
        if files:
            settings = f"[site]\nfirst_day = 2025-07-07\nsynthetic = true\n[allocation]\npool = {files['pool']}\n"
            (site / "settings.toml").write_text(settings)
            for name in ("customers", "meters"):
                (site / "inbox" / f"{name}.csv").write_text(files[name])
            program("run", "--site", site)
    with tarfile.open(DATA / "changed_site.tar.xz", "w:xz") as archive:
        archive.add(site, "site", filter=archived)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(Path(folder) / "site")
