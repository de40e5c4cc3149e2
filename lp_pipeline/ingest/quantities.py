"""What values measure, and how headers name their units."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal, get_args

from lp_pipeline.ingest.cells import before_bracket, plain
from lp_pipeline.ingest.columns.vocabulary import INFLOWS, flow_of
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message
from lp_pipeline.settings import Unit

Measure = Literal["power", "energy", "register", "current"]
MEASURES: tuple[Measure, ...] = get_args(Measure)
"""In order of preference, for a file that has several."""


@dataclass(frozen=True)
class Quantity:
    """What a file's values measure, and in which unit. ``assumed`` means that the file names no unit."""

    measure: Measure
    unit: str
    scale: float = 1.0
    """To kW, kWh or A."""
    assumed: bool = False

    @property
    def description(self) -> Message:
        """In words, such as "power in kW (assumed)"."""
        by_measure = {
            "power": Message("quantity.power", unit=self.unit),
            "energy": Message("quantity.energy", unit=self.unit),
            "register": Message("quantity.register", unit=self.unit),
            "current": Message("quantity.current", unit=self.unit),
        }
        quantity = by_measure[self.measure]
        return Message("quantity.assumed", quantity=quantity) if self.assumed else quantity


UNITS = {
    "W": Quantity("power", "W", 1e-3),
    "kW": Quantity("power", "kW"),
    "MW": Quantity("power", "MW", 1e3),
    "万kW": Quantity("power", "万kW", 1e4),
    "Wh": Quantity("energy", "Wh", 1e-3),
    "kWh": Quantity("energy", "kWh"),
    "MWh": Quantity("energy", "MWh", 1e3),
    "万kWh": Quantity("energy", "万kWh", 1e4),
    "A": Quantity("current", "A"),
    "register_Wh": Quantity("register", "Wh", 1e-3),
    "register_kWh": Quantity("register", "kWh"),
    "register_MWh": Quantity("register", "MWh", 1e3),
}
ASSUMED = {
    "energy": replace(UNITS["kWh"], assumed=True),
    "current": replace(UNITS["A"], assumed=True),
    "power": replace(UNITS["kW"], assumed=True),
    "register": replace(UNITS["register_kWh"], assumed=True),
}
UNIT_SPELLINGS = {name.lower(): name for name in UNITS} | {
    **dict.fromkeys(["watt", "watts", "瓦", "вт"], "W"),
    **dict.fromkeys(["kilowatt", "kilowatts", "千瓦", "квт"], "kW"),
    **dict.fromkeys(["megawatt", "megawatts", "兆瓦", "мвт"], "MW"),
    **dict.fromkeys(["watth", "瓦时", "втч"], "Wh"),
    **dict.fromkeys(["kilowatth", "千瓦时", "度", "квтч", "квтгод"], "kWh"),
    **dict.fromkeys(["megawatth", "兆瓦时", "мвтч"], "MWh"),
    **dict.fromkeys(["amp", "amps", "ampere", "amperes", "安", "安培"], "A"),
    "万千瓦": "万kW",
    "万千瓦时": "万kWh",
}
UNIT_WORD = re.compile(r"万?[a-z]+|[а-я]+|万?[千兆]?瓦时?|(?<=[(:/])(?:度|安培?)|^度$")
# A lone A or W is a unit only where nothing else could be meant. After a word for power or energy, A is a phase.
LONE_LETTER = re.compile(r"(?:^|[(\[:/]\s*|(?:current|power)[_ ]|电流|功率)([aw])\s*(?:[)\]]|$)")
CURRENT = re.compile("current|corrente|corriente|courant|intensi|电流|電流")
NOT_CURRENT = re.compile("power|energ|功率|电量|电能|leistung|puissance|poten")
# The unit is there, but is not the values'.
ALTERED_UNIT = re.compile(
    r"w/h\b|wh?/m|wh per h"  # kW/h, W/m2
    r"|wh?\)? ?/ ?\d+(?![\d ]*[a-z分])"  # Wh/4, but not kWh/15min
    r"|(?<![a-z\d])[x×*] ?(?:10+|0[.,]0*1)\b|wh?\)? ?[x×*] ?10+\b|10\^|'000"  # kWh (x1000)
    r"|(?<![\d.])(?:10+|0[.,]0*1) ?[km]?wh?\b|[千百]kw"  # 0.1 kWh
    r"|\b(?:thousand|million|tsd\b|mio\b|тыс)"
)
# Milliwatts, or megawatts in a careless hand.
MILLI = re.compile(r"(?<![A-Za-z])mWh?(?![A-Za-z])")
REGISTER_WORDS = re.compile(
    "register|cumulative|accumulated|odometer|index|meterreading|示值|示数|表码|底度|读数|累计|^正向有功总?$"
)
# Chinese collection systems always use kW, kWh and A, so their names settle the unit. English ones don't.
MEASURE_WORDS = {
    "energy": re.compile("电量|电能(?!表)"),
    "current": re.compile("电流"),
    "power": re.compile("功率|负荷"),
}


def unit_in(text: str) -> Quantity | None:
    """The unit that a header or title names, as in ``power (W)``, ``Energy_kWh`` or ``单位：kW``."""
    text = unicodedata.normalize("NFKC", text).replace("時", "时").replace("小时", "时")
    if MILLI.search(text):
        return None
    text = re.sub(r"(?<![Pp]hase)[ _]W$", " (W)", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[kKM]Wh?$)", " ", text).lower()  # LoadkW is load kw
    text = re.sub(r"(?<![a-z])(k|kilo|mega)[ _-](?=wh?(?![a-z])|watt)", r"\1", text)  # "K Wh" is not Wh
    text = re.sub(r"(w|watt)s?[·⋅.*_ -]?h(?:ours?|rs?|s)?\b", r"\1h", text)  # kW·h and kW-hours are kWh
    text = re.sub(r"вт[·⋅.* -](?=ч|год)", "вт", text)
    text = re.sub(r"wh/h\b", "w", text)
    if ALTERED_UNIT.search(text):
        return None
    for word in reversed(UNIT_WORD.findall(text)):
        if word in UNIT_SPELLINGS and word not in ("a", "w"):
            return UNITS[UNIT_SPELLINGS[word]]
    may_be_phase = NOT_CURRENT.search(text) or (flow_of(text) in INFLOWS and not CURRENT.search(text))
    letters = [letter for letter in LONE_LETTER.findall(text) if letter == "w" or not may_be_phase]
    return UNITS[min(letters, key="wa".index).upper()] if letters else None


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit of load and nothing else."""
    return plain(cell) in UNIT_SPELLINGS


def quantity_in(text: str, stated_unit: Quantity | None = None) -> Quantity | None:
    """What a header or title says that the values are, given any unit stated elsewhere in the file."""
    name = plain(before_bracket(re.sub(r"(?i)kwh$", "", text)))
    unit = unit_in(text) or stated_unit
    if REGISTER_WORDS.search(name):
        if unit and unit.measure == "energy":
            return replace(unit, measure="register")
        if unit is None and not name.isascii():
            return ASSUMED["register"]
    if unit or ALTERED_UNIT.search(text.lower()) or MILLI.search(text):
        return unit
    return next((ASSUMED[measure] for measure, words in MEASURE_WORDS.items() if words.search(name)), None)


def unit_refusal(cause: Message) -> Refusal:
    """A refusal that offers every unit, and chooses none."""
    return Refusal(cause, Message("remedy.choose_unit"), choices=[{"unit": unit} for unit in get_args(Unit)])
