"""Write known readings in any combination of the forms that exports take, and read them back."""

import csv
import gzip
import io
import zipfile
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter
import xlwt

from benchmarks.sites import build, write_settings
from lp_pipeline.store.columns import matrix

IDS = ["0012", "12", "3100000000000000012345"]
DAYS = [date(2025, 7, 12), date(2025, 7, 13)]
ZONE = ZoneInfo("Asia/Shanghai")
DATE_SPELLINGS = [
    "%Y-%m-%d",
    "%Y/%-m/%-d",
    "%d/%m/%Y",
    "%-m/%-d/%Y",
    "%d.%m.%Y",
    "%Y年%-m月%-d日",
    "%Y%m%d",
    "%d-%b-%y",
    "%b %d, %Y",
]
TIME_SPELLINGS = ["%H:%M", "%H:%M:%S", "%-I:%M %p", "%H:%M:%S.000"]
VALUE_HEADERS = {
    "kW": ["kw", "Power (kW)", "有功功率", "负荷（千瓦）"],
    "W": ["power_W", "功率(W)"],
    "kWh": ["kwh", "电量", "Energy [kWh]"],
    "A": ["amps", "电流(A)"],
    "register": ["register_kwh", "正向有功总", "Cumulative energy (kWh)"],
}


def read_back(root, files, settings="", first_day=DAYS[0]):
    """Deliver ``{name: content}`` and build ``raw_readings``. Gives the site and ``{(meter, day): kw}``."""
    write_settings(root, first_day, settings)
    for name, content in files.items():
        path = root / "inbox" / "readings" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    site = build(root, ["raw_readings"])
    days = {day: site.store.read("raw_readings", day) for day in site.store.days("raw_readings")}
    return site, {
        (meter, day): kw
        for day, rows in days.items()
        for meter, kw in zip(rows["meter_id"].to_pylist(), matrix(rows["kw"]), strict=True)
    }


def suggestions(site):
    """The lines that each refusal ends with, exactly as a user would paste them."""
    texts = [str(delivery.refusal) for delivery in site.ledger.refused()]
    return "".join(f"\n{text[text.index('[[sources]]') :]}\n" for text in texts if "[[sources]]" in text)


def read_pasting(root, files, settings="", first_day=DAYS[0]):
    """As ``read_back``, pasting suggested lines unchanged for as long as they add something."""
    site, found = read_back(root, files, settings, first_day)
    while (lines := suggestions(site)) and lines not in settings:
        settings += lines
        site, found = read_back(root, {}, settings, first_day)
    return site, found


@dataclass
class Export:
    """A file, and the kW that reading it should give for each meter and day."""

    name: str
    content: bytes
    expected: dict


class RandomExport:
    """Picks a layout, container, unit, interval and spellings from a seed, and writes random readings that way."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.layout = self.pick(["long", "long", "wide", "columns"])
        self.container = self.pick(["csv", "csv", "csv", "gz", "zip", "xlsx", "xls", "parquet"])
        self.is_text = self.container in ("csv", "gz", "zip")
        self.interval = self.pick(
            [15, 15, 30, 60] + [5] * (self.container != "xls") + [10, 20] * (self.layout != "wide")
        )
        has_titles = self.container != "parquet"
        self.unit = self.pick(
            list(VALUE_HEADERS) if self.layout == "long" else ["kW", "W", "kWh"] if has_titles else ["kW"]
        )
        self.multiplier = self.pick([1, 40]) if self.layout != "columns" else 1
        self.decimal = self.pick(".,") if self.is_text else "."
        self.end_labels = self.chance(0.4) and self.unit != "register"
        self.date_spelling = self.pick(DATE_SPELLINGS)
        self.time_spelling = self.pick(TIME_SPELLINGS)
        self.clock = self.pick(["local", "local", "utc", "drifting", "24:00" if self.end_labels else "local"])
        self.titles = (
            [["负荷曲线"], [f"单位：{self.unit}"], []]
            if has_titles and self.unit != "register" and (self.layout != "long" or self.chance(0.3))
            else []
        )
        self.kw = self.random.integers(100, 900_000, (len(IDS), 2 * 1440 // self.interval)) / 100

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def chance(self, probability):
        return self.random.random() < probability

    def number(self, value):
        if np.isnan(value):
            return self.pick(["", "NULL", "-", "N/A", "-9999"]) if self.is_text else None
        if not self.is_text:
            return float(value)
        text = f"{value:,.6f}" if self.groups_thousands else f"{value:.6f}"
        return text.translate(str.maketrans(".,", ",.")) if self.decimal == "," else text

    def stamp(self, step):
        moment = datetime.combine(DAYS[0], time()) + timedelta(minutes=self.interval * (step + self.end_labels))
        if self.clock == "utc":
            return moment.replace(tzinfo=ZONE).astimezone(UTC).isoformat()
        if self.clock == "24:00" and moment.time() == time():
            return f"{moment - timedelta(days=1):{self.date_spelling}} 24:00"
        if self.clock == "drifting":
            return f"{moment + timedelta(seconds=int(self.random.integers(-8, 9))):{self.date_spelling} %H:%M:%S}"
        return (
            moment
            if self.container in ("xlsx", "parquet") and self.clock == "local"
            else f"{moment:{self.date_spelling} {self.time_spelling}}"
        )

    def table(self):
        values = self.kw * {"W": 1000, "kW": 1, "A": 1 / 0.22}.get(self.unit, self.interval / 60) / self.multiplier
        if self.unit == "register":
            values = 1234.5 + np.column_stack([np.zeros(len(IDS)), values.cumsum(axis=1)])
        elif self.interval == 15:
            values[0, 7] = np.nan
            self.kw[0, 7] = np.nan
        id_header = self.pick(["meter_id", "METER_ID", "户号", "电能表资产编号", " Meter No. "])
        extra = {"备注": "x"} | (
            {self.pick(["综合倍率", "Multiplier"]): self.multiplier} if self.multiplier > 1 else {}
        )
        if self.layout == "columns":
            return ["时间", *IDS], [
                [self.stamp(step), *map(self.number, column)] for step, column in enumerate(values.T)
            ]
        if self.layout == "long":
            header = [
                id_header,
                self.pick(["timestamp", "数据时间", "DateTime"]),
                self.pick(VALUE_HEADERS[self.unit]),
                *extra,
            ]
            return header, [
                [meter, self.stamp(step), self.number(value), *extra.values()]
                for meter, row in zip(IDS, values, strict=True)
                for step, value in enumerate(row)
            ]
        minutes = np.arange(self.end_labels, 1440 // self.interval + self.end_labels) * self.interval
        label = self.pick(
            [
                lambda m: f"P{m // self.interval + 1 - self.end_labels}",
                lambda m: f"T{m // 60:02d}{m % 60:02d}",
                lambda m: f"{m // 60}:{m % 60:02d}",
            ]
        )
        rows = [
            [meter, f"{day:{self.date_spelling}}", *map(self.number, part), *extra.values()]
            for meter, row in zip(IDS, values, strict=True)
            for day, part in zip(DAYS, np.split(row, 2), strict=True)
        ]
        return [id_header, self.pick(["date", "数据日期", "DATA_DATE"]), *map(label, minutes), *extra], rows

    def text(self, rows):
        text = io.StringIO()
        delimiter = self.pick(",;\t|")
        csv.writer(
            text,
            delimiter=delimiter,
            lineterminator=self.pick(["\n", "\r\n"]),
            quoting=self.pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        ).writerows(rows)
        return text.getvalue().encode(self.pick(["utf-8", "utf-8-sig", "utf-16", "gb18030"]))

    def pack(self, header, rows):
        output = io.BytesIO()
        everything = [*self.titles, header, *rows]
        if self.container == "parquet":
            pq.write_table(pa.table(dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))), output)
        elif self.container == "xlsx":
            with xlsxwriter.Workbook(output, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
                sheet = book.add_worksheet()
                for number, row in enumerate(everything):
                    sheet.write_row(number, 0, row)
        elif self.container == "xls":
            book = xlwt.Workbook()
            sheet = book.add_sheet("data")
            for number, row in enumerate(everything):
                for column, cell in enumerate(row):
                    sheet.write(number, column, cell)
            book.save(output)
        elif self.container == "zip":
            with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("folder/export.csv", self.text(everything))
        else:
            return gzip.compress(self.text(everything)) if self.container == "gz" else self.text(everything)
        return output.getvalue()

    def make(self):
        self.groups_thousands = self.chance(0.3)
        header, rows = self.table()
        if self.chance(0.4):
            rows = [rows[n] for n in self.random.permutation(len(rows))] + rows[1:2]
        if self.container != "parquet" and self.chance(0.4):
            rows = [*rows[:3], [], *rows[3:], ["合计", "", *[self.number(1.5)] * (len(header) - 2)]]
        by_slot = np.repeat(self.kw, self.interval, axis=1).reshape(len(IDS), 2, 96, 15).mean(axis=3)
        expected = {(meter, day): by_slot[m, d] for m, meter in enumerate(IDS) for d, day in enumerate(DAYS)}
        return Export(f"export.{self.container}", self.pack(header, rows), expected)
