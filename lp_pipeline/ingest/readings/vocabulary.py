"""What headers mean, in English and Chinese. Names are compared through ``cells.plain``."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, get_args

from lp_pipeline.ingest.cells import before_bracket, plain
from lp_pipeline.messages import Message

# Within each list, an earlier name is preferred.
METER_NAMES = (
    "meterid meter meterno meternumber metercode meterserial serialnumber assetno assetid "
    "mpid mpno mpan nmi deviceid 电能表资产编号 电表资产编号 资产编号 资产号 电能表编号 电表编号 "
    "电表号 表计编号 表号 计量点编号 计量点号 测量点编号"
).split()
CUSTOMER_NAMES = (
    "customerid customer customerno customernumber consno consid accountid accountno "
    "account userid 用户编号 户号 用户号 客户编号 用电户号"
).split()
ID_NAMES = [*METER_NAMES, *CUSTOMER_NAMES, "id", "编号"]
START_NAMES = ["intervalstart", "starttime", "startdatetime", "periodstart", "start", "from", "开始时间", "起始时间"]
END_NAMES = ("intervalend intervalending endtime enddatetime periodend periodending end 结束时间 截止时间").split()
STAMP_NAMES = [
    *"timestamp datetime datatime localtime readingtime readtime ts 数据时间 日期时间 数据时标 时标 时间戳".split(),
    *START_NAMES,
    *END_NAMES,
    *"time 时间 时刻 采集时间 抄表时间".split(),
]
DATE_NAMES = ("date datadate day ymd readingdate readdate statdate 数据日期 日期 统计日期 抄表日期").split()
MULTIPLIER_NAMES = ["multiplier", "综合倍率", "倍率", "tfactor", "metermultiplier", "ratio"]
TRANSFORMER_NAMES = (["ct", "ctratio", "ct变比", "ct倍率"], ["pt", "ptratio", "vtratio", "pt变比", "pt倍率"])
TYPE_NAMES = ["datatype", "数据类型"]
TOTAL_ACTIVE_CODES = ("1 total active activepower 总 总有功 有功功率 总有功功率 正向有功 正向有功总").split()
PHASE_NAMES = ["phaseflag", "phase", "相位", "相别", "相序", "相位标志"]
POINT_FLAG_NAMES = ["datapointflag", "数据点标志", "数据点数标志"]
UNIT_NAMES = ["unit", "units", "uom", "单位"]
ROW_NUMBER_NAMES = ["", "序号", "no", "index", "row", "unnamed0"]

Measure = Literal["power", "energy", "register", "current"]
MEASURES: tuple[Measure, ...] = get_args(Measure)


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
    "register_kWh": Quantity("register", "kWh"),
}
UNIT_SPELLINGS = {name.lower(): name for name in UNITS} | {
    **dict.fromkeys(["watt", "watts", "瓦"], "W"),
    **dict.fromkeys(["amp", "amps", "ampere", "amperes", "安", "安培"], "A"),
    "千瓦": "kW",
    "兆瓦": "MW",
    "万千瓦": "万kW",
    "瓦时": "Wh",
    "千瓦时": "kWh",
    "度": "kWh",
    "兆瓦时": "MWh",
    "万千瓦时": "万kWh",
}
REGISTER_WORDS = re.compile(
    "register|cumulative|accumulated|odometer|index|meterreading|示值|示数|表码|底度|读数|累计|^正向有功总?$"
)
OTHER_QUANTITY_WORDS = re.compile(
    "reactive|apparent|kva|volt|factor|export|reverse|generat|contract|capacity|rated|max|minim|peak|neutral|"
    "phase|temp|price|cost|freq|humid|无功|视在|电压|因数|反向|发电|容量|额定|最大|最小|需量|[abc]相|零序|[尖峰谷]|温度"
)
MEASURE_WORDS: dict[Measure, re.Pattern[str]] = {
    "energy": re.compile("电量|电能(?!表)"),
    "current": re.compile("电流"),
    "power": re.compile("功率|负荷"),
}
# A plant's rating, or the name of the system that made the export, says nothing about the values.
TITLE_NOISE = re.compile(r"(?i)\d\s*(?:[km]?wh?\b|万?[千兆]瓦时?|[km]w)|电能?量?(?:信息)?(?:采集|管理|计量)*系统")
BARE_QUANTITY_WORDS = re.compile(
    r"power|energy|load|demand|consum|usage|current|value|reading|kw|^(?:[pqliuvsc]|ch|channel|col|column|unnamed|var|field)\d{1,2}$"
)


def unit_in(text: str) -> Quantity | None:
    """The unit that a header or title names, as in ``power (W)``, ``Energy_kWh`` or ``单位：kW``."""
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"(?i)(?<=w)[·.* ]h\b", "h", text)  # kW·h is kWh
    text = re.sub(r"(?<=[a-z]{2})(?=[kKM]Wh?$)", " ", text).lower()  # LoadkW is load kw
    words = re.findall(r"万?[a-z]+|万?[千兆]?瓦时?|(?<=[(:/])(?:度|安培?)|^度$", text)
    # A lone A or W is a unit only where nothing else could be meant.
    alone = re.search(r"(?:^|[(\[:/]\s*|(?:current|power)[_ ]|电流|功率)([aw])\s*(?:[)\]]|$)", text)
    for word in reversed(words):
        is_lone_letter = len(word) == 1 and word.isascii()
        if word in UNIT_SPELLINGS and (not is_lone_letter or (alone and alone[1] == word)):
            return UNITS[UNIT_SPELLINGS[word]]
    return None


def quantity_in(text: str, stated_unit: Quantity | None = None) -> Quantity | None:
    """What a header or title says that the values are, given any unit stated elsewhere in the file.

    Chinese collection systems always use kW, kWh and A, so their names settle the unit. English ones don't.
    """
    name = plain(before_bracket(re.sub(r"(?i)kwh$", "", text)))
    unit = unit_in(text) or stated_unit
    if REGISTER_WORDS.search(name):
        if unit and unit.measure == "energy":
            return Quantity("register", unit.unit, unit.scale)
        if unit is None and not name.isascii():
            return Quantity("register", "kWh", assumed=True)
    if unit:
        return unit
    for measure, words in MEASURE_WORDS.items():
        if words.search(name):
            return Quantity(measure, {"power": "kW", "energy": "kWh", "current": "A"}[measure], assumed=True)
    return None


def is_other_quantity(header: str) -> bool:
    """Whether a column holds something that is not a meter's total active load."""
    return bool(OTHER_QUANTITY_WORDS.search(plain(header)))


def looks_like_id(header: str) -> bool:
    """Whether a header names a meter and not a quantity."""
    name = plain(before_bracket(header))
    is_quantity = is_other_quantity(name) or BARE_QUANTITY_WORDS.search(name) or quantity_in(name)
    return any(map(str.isdigit, name)) and not is_quantity
