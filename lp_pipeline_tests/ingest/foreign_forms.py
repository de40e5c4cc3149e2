"""Random exports under headers that the readers don't know, with extra channels and ratio columns."""

from datetime import datetime, time, timedelta

import numpy as np

from lp_pipeline_tests.ingest.forms import DAYS, Export, RandomExport

MEANINGS = "id date time from to load export reactive register kind ct pt status".split()
LANGUAGES = [
    "Mita Tarehe Saa Kuanzia Hadi Matumizi Mauzo Tendaji Jumla Aina UwianoA UwianoB Hali",
    "Μετρητής Ημερομηνία Ώρα Από Έως Κατανάλωση Έγχυση Άεργος Ένδειξη Είδος ΛόγοςΑ ΛόγοςΒ Κατάσταση",
    "Mérőóra Dátum Időpont Kezdet Vége Fogyasztás Betáplálás Meddő Állás Irány Áramváltó Feszváltó Állapot",
    "มิเตอร์ วันที่ เวลา เริ่ม สิ้นสุด การใช้ไฟ ขายไฟ รีแอกทีฟ เลขอ่าน ประเภท อัตราก อัตราข สถานะ",
    "العداد التاريخ الوقت من إلى الاستهلاك التصدير الردية القراءة النوع نسبةأ نسبةب الحالة",
    "Mælir Dagsetning Klukkan Frá Til Notkun Innmötun Launafl Staða Tegund Straumspennir Spennuspennir Ástand",
]
IDS = ["00120034", "DE0001234567", "3100000000000000012345"]
CHANNELS = ["export column", "export rows", "reactive column", "reactive rows", "register column", "tariff columns"]


class ForeignExport(RandomExport):
    """Half the files have an extra channel, and one in five has ratios. Units are always somewhere in the file."""

    def __init__(self, seed):
        super().__init__(seed)
        self.layout = self.pick(["long", "long", "long", "wide"])
        self.interval = self.pick([15, 30, 60])
        self.unit = self.pick(["kW", "W", "kWh", "kWh", "Wh"] + ["register"] * (self.layout == "long"))
        self.end_labels = self.chance(0.4) and self.unit != "register"
        self.clock = self.pick(["local", "local", "utc"])
        self.groups_thousands = self.chance(0.3)
        self.titles = [[self.made_up_word()], []] if self.container != "parquet" and self.chance(0.3) else []
        spoken = self.pick(LANGUAGES).split() if self.chance(0.6) else [self.made_up_word() for _ in MEANINGS]
        self.words = dict(zip(MEANINGS, spoken, strict=True))
        possible = CHANNELS if self.layout == "long" else ["export rows", "reactive rows"]
        self.channel = self.pick(possible) if self.chance(0.5) and self.unit != "register" else None
        self.ratio = self.pick(["known", "named", "fractions", "unknown"]) if self.chance(0.2) else None
        self.ids = IDS[: self.pick([1, 3])]
        self.steps = 2 * 1440 // self.interval
        self.hours = np.arange(self.steps) * self.interval / 60 % 24
        self.kw = self.random.integers(100, 90_000, (len(self.ids), self.steps)) / 100

    def made_up_word(self):
        return "".join(self.pick("bdgklmnrsz") + self.pick("aeiou") for _ in range(4)).title()

    def headed(self, word, unit):
        return self.pick(["{} ({})", "{} [{}]", "{}_{}", "{} {}"]).format(word, unit)

    def in_unit(self, kw):
        per_kw = {"W": 1000, "kW": 1, "Wh": 1000 * self.interval / 60}.get(self.unit, self.interval / 60)
        return kw * per_kw / (200 if self.ratio else 1)

    def solar(self):
        height = np.clip(np.sin((self.hours - 6) / 13 * np.pi), 0, None).round(6)
        return self.in_unit(height * self.random.uniform(200, 400, self.kw.shape))

    def ratio_cells(self):
        names = {"known": ["CT", "PT"], "named": ["Wandlerfaktor I", "Wandlerfaktor U"]}
        headers = names.get(self.ratio, [self.words["ct"], self.words["pt"]])
        cells = ["50/5", "2000/100"] if self.ratio == "fractions" else [10, 20]
        return dict(zip(headers, cells, strict=True)) if self.ratio else {}

    def time_cells(self):
        """A function from a step to its cells, by header."""
        words = self.words
        forms = ["stamp", "stamp", "date and clock"] + ["two stamps", "two clocks", "span", "number"] * (
            self.unit != "register"
        )
        form = self.pick(forms)

        def cells(step):
            start = datetime.combine(DAYS[0], time()) + timedelta(minutes=self.interval * step)
            end = start + timedelta(minutes=self.interval)
            label = end if self.end_labels else start
            spelling = f"{self.date_spelling} {self.time_spelling}"
            day = {words["date"]: f"{start:{self.date_spelling}}"}
            return {
                "stamp": {words["time"]: self.stamp(step)},
                "date and clock": {words["date"]: f"{label:{self.date_spelling}}", words["time"]: f"{label:%H:%M}"},
                "two stamps": {words["from"]: f"{start:{spelling}}", words["to"]: f"{end:{spelling}}"},
                "two clocks": day | {words["from"]: f"{start:%H:%M}", words["to"]: f"{end:%H:%M}"},
                "span": {words["time"]: f"{start:{spelling}} - {end:{spelling}}"},
                "number": day | {words["time"]: step % (self.steps // 2) + 1},
            }[form]

        return cells

    def row_kinds(self, load):
        """For each kind of row, its label cells and its values."""
        if self.channel == "export rows":
            labels = self.pick([["Import", "Export"], [self.words["load"], self.words["export"]]])
            return [({self.words["kind"]: labels[0]}, load), ({self.words["kind"]: labels[1]}, self.solar())]
        if self.channel == "reactive rows":
            return [({self.words["kind"]: self.unit}, load), ({self.words["kind"]: "kvarh"}, load / 3)]
        return [({}, load)]

    def value_columns(self, load):
        words = self.words
        unit = "kWh" if self.unit == "register" else self.unit
        is_day = (self.hours >= 7) & (self.hours < 23)
        register = 81234.5 + np.column_stack([np.zeros(len(self.ids)), load.cumsum(axis=1)])
        if self.channel == "tariff columns":
            return {self.headed(words["load"], unit): load * is_day, self.headed(words["kind"], unit): load * ~is_day}
        extra = {
            "export column": {self.headed(words["export"], unit): self.solar()},
            "reactive column": {self.headed(words["reactive"], "kvarh"): load / 3},
            "register column": {self.headed(words["register"], "kWh"): register[:, :-1]},
        }
        own = {self.headed(words["load"], unit): register if self.unit == "register" else load}
        return own | extra.get(self.channel, {})

    def long_rows(self, load, constant):
        time_cells = self.time_cells()
        columns = self.value_columns(load)
        rows = []
        for labels, values in self.row_kinds(load):
            if labels:
                is_unit_label = self.channel == "reactive rows"
                columns = {self.words["load"] if is_unit_label else next(iter(columns)): values}
            for position, meter in enumerate(self.ids):
                for step in range(self.steps + (self.unit == "register")):
                    numbers = {name: self.number(column[position, step]) for name, column in columns.items()}
                    rows.append({self.words["id"]: meter} | time_cells(step) | labels | numbers | constant)
        return rows

    def wide_rows(self, load, constant):
        starts = np.arange(self.steps // 2) * self.interval

        def clock(minute):
            return f"{minute // 60:02d}:{minute % 60:02d}"

        spell = self.pick(
            [
                lambda minute: clock(minute + self.interval * self.end_labels),
                lambda minute: f"{clock(minute)}-{clock(minute + self.interval)}",
                lambda minute: f"{self.words['load']}{minute // self.interval + 1}",
            ]
        )
        if self.channel != "reactive rows":
            constant = constant | {self.words["register"]: self.unit}
        return [
            {self.words["id"]: meter, self.words["date"]: f"{day:{self.date_spelling}}"}
            | labels
            | constant
            | dict(zip(map(spell, starts), map(self.number, part), strict=True))
            for labels, values in self.row_kinds(load)
            for meter, row in zip(self.ids, values, strict=True)
            for day, part in zip(DAYS, np.split(row, 2), strict=True)
        ]

    def make(self):
        constant = self.ratio_cells() | ({self.words["status"]: self.made_up_word()} if self.chance(0.5) else {})
        rows = (self.long_rows if self.layout == "long" else self.wide_rows)(self.in_unit(self.kw), constant)
        order = self.pick([range(len(rows)), range(len(rows))[::-1], self.random.permutation(len(rows))])
        header = list(rows[0])
        if self.layout == "long" and self.chance(0.3):
            header = [header[position] for position in self.random.permutation(len(header))]
        content = self.pack(header, [[rows[position][name] for name in header] for position in order])
        by_slot = np.repeat(self.kw, self.interval // 15, axis=1).reshape(len(self.ids), 2, 96)
        expected = {(meter, day): by_slot[m, d] for m, meter in enumerate(self.ids) for d, day in enumerate(DAYS)}
        return Export(f"export.{self.container}", content, expected)
