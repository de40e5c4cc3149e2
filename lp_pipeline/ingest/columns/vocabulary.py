"""Words that break ties between columns. A file that has none of them is still read, or refused with a question.

Names are whole headers, compared through ``cells.plain``. Words are searched for within a header or a cell.
"""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache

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
MARKET_ID_NAMES = ("mpan", "nmi")  # their markets settle in kWh
ID_NAMES = [*METER_NAMES, *CUSTOMER_NAMES, "id", "编号"]
START_NAMES = "intervalstart starttime startdatetime periodstart start from 开始时间 起始时间".split()
END_NAMES = "intervalend intervalending endtime enddatetime periodend periodending end 结束时间 截止时间".split()
STAMP_NAMES = [
    *"timestamp datetime datatime localtime readingtime readtime ts 数据时间 日期时间 数据时标 时标 时间戳".split(),
    *START_NAMES,
    *END_NAMES,
    *"time 时间 时刻 采集时间 抄表时间".split(),
]
DATE_NAMES = ("date datadate day ymd readingdate readdate statdate 数据日期 日期 统计日期 抄表日期").split()
TIME_NAMES = [*STAMP_NAMES, *DATE_NAMES]
MULTIPLIER_NAMES = ["multiplier", "综合倍率", "倍率", "tfactor", "metermultiplier", "ratio"]
TRANSFORMER_NAMES = (
    ["ct", "ctratio", "ct变比", "ct倍率", "ta", "ta变比", "电流变比", "电流互感器变比"],
    ["pt", "ptratio", "vtratio", "pt变比", "pt倍率", "vt", "tv", "tv变比", "电压变比", "电压互感器变比"],
)
TYPE_NAMES = ["datatype", "数据类型"]
TOTAL_ACTIVE_CODES = ("1 total active activepower 总 总有功 有功功率 总有功功率 正向有功 正向有功总").split()
PHASE_NAMES = ["phaseflag", "phase", "相位", "相别", "相序", "相位标志"]
POINT_FLAG_NAMES = ["datapointflag", "数据点标志", "数据点数标志"]
UNIT_NAMES = ["unit", "units", "uom", "单位"]
ROW_NUMBER_NAMES = ["序号", "no", "index", "row", "unnamed0", "indexlevel0"]


def _without_accents(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


@lru_cache(maxsize=1 << 14)
def spaced(text: str) -> str:
    """Lower-case words without accents, a space apart: ``ReadEndTime`` and ``read_end_time`` give the same."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", _without_accents(text))
    return " ".join(text.lower().split())


class Words:
    """Parts of words, and whole words, to look for in any letter case and with or without accents.

    Each is a regular expression. They are given with spaces between them.
    """

    def __init__(self, parts: str, whole: str = "") -> None:
        bounded = [rf"(?<![a-zа-я])(?:{word})(?![a-zа-я])" for word in whole.split()]
        self._pattern = re.compile(_without_accents("|".join([*parts.split(), *bounded])))

    def are_in(self, text: str) -> bool:
        return bool(self._pattern.search(spaced(text)))


START = Words(
    "start begin début inicio inizio anfang począt начал 开始 起始 開始 시작",
    r"from von van de(?!.[a-z]) desde od fra ab alku",  # "fin de période" is no start
)
END = Words(
    r"endtime enddate endzeit eindtijd einddatum slutt?(id|\b) (period|intervall?|hour|zeit)s?end terminant "
    "loppu päättym lõpp koniec konec bitiş sfârșit término λήξη конец оконч "
    "结束 截止 截至 终止 結束 終了 종료",
    "end ends ending ended dtend stop finish thru ende eind einde until bis tot till fin fine final fim hasta "
    "slut slutt vége kraj "
    "(to|til|do)(?=.?(time|date|dato|tid|$))",
)
END_OF_INTERVAL = Words(r"(interval|period|hour).ending end.of.(\S+.){0,3}(interval|period) intervallende 时段结束")
# Clocks that don't change for summer.
STANDARD_TIME = Words(r"(standard|market|nem|winter|normal).?(time|zeit|tijd|tid) heure.d.hiver ora.solare 标准时")
EXPORT = Words(
    r"export reverse returned received feed.?in to.grid surplus inje[ck]t einspeis überschuss terugl vertid exceden "
    r"immess immission oddan přetok отдач 反向 上网 上網 売電 逆潮 (?<![\d.])2\.\d\d?\.\d(?!\d)",
    r"exp sold a-(?![a-z\d])",
)
GENERATION = Words(
    "generat genera[cd] geração gerad produc produk produz prodott erzeug opwek opgewek solar solcel photovolt "
    "fotovolt tuotan výrob üretim выработ генерац 发电 發電 発電 光伏 太陽光 발전",
    "pv gen yield ertrag",
)
IMPORT = Words(
    r"import from.grid delivered forward bezug bezogen afname soutir prelev pobran odběr 正向 下网 買電",
    r"imp levering a\+",
)
CONSUMPTION = Words(
    "consum consom usage demand verbrauch verbruik forbru[kg] förbruk kulutus zużyci spotřeb tüketim потреблен "
    "用电 用電 负荷 使用量 消費 사용",
    "load used con",
)
# OBIS codes count the quantity in their first part: 3 to 10 are reactive or apparent.
REACTIVE = Words(
    r"reactiv reaktiv reativ reattiv blind biern apparent kva реактив квар 无功 無效 無効 视在 "
    r"(?<![\d.])([3-9]|10)\.(5|8|9|29)\.\d(?!\d)",
    r"varh? vah? mvarh? [qr][-+](?![a-z\d])",
)
# Other quantities that are never load.
OTHER_QUANTITY = Words(
    "volt contract capacity maxim minim neutral temperat price cost freq humid spannung preis kosten prix preci prezz "
    "prijs forecast baseline 电压 因数 容量 额定 最大 最小 需量 零序 温度 电价 电费 金额 [€£$¥%°]",
    r"factor rated max (?<!\d)(?<!\d.)min temp pf cos hz eur usd gbp rmb co2 ga[sz] \(v\) kv kwp "
    r"water(?!.*wh?\b)",
)
OTHER_ENERGY = Words(
    r"wind(kraft|park|energ|farm|turb|mill|molen|rad) vindkraft eolic eolien eólic tuuli wiatr větrn rüzgar ветр "
    r"turbin wärme warmte värme varme lämpö ciepł chaleur thermal thermi térmic termic тепл erdgas "
    r"wh.?\(?(th|therm)\b 风电 风力 風力 風電 热量 热能 供热 熱量 燃气 蒸汽 冷量 풍력",
    "wind vind heat calor calore teplo steam ga[sz] chp bhkw",
)
# A heat pump, or electric heat, is load.
ELECTRICITY = Words("ele[ck]tri elettri strom stroom sähkö pump pomp bomba элект 用电 电量 有功 热泵")
FLOW_UNIT = Words("", r"m3 m3/h l/h l/min l/s [gm]j gcal therms? m/s km/h mph rpm")
# Columns that hold a part of the load: one tariff's hours, or one phase.
TARIFF = Words(
    r"tarif taryf peak shoulder controlled piek creuses pleines [尖峰谷] 平段 平电 (?<![\d.])1\.8\.[1-4] тариф",
    "t[1-4] ht nt hc hp dal night punta llano valle 平",
)
PHASE = Words(r"phase fase [abc]相 \([abc]\)", "l[123]")
PARTIAL = Words("peak phase [尖峰谷] [abc]相")  # a column so named is never the whole load, even if it stands alone
LOAD = Words(r"power energ current amp value reading kw 有功 功率 电量 电能 电流 示值", "mwh? wh?")
RATIO = Words(
    "multipli transf wandler übersetz rapport relaci relaç przekład převod çarpan kerroin omzet коэф "
    "变比 變比 倍率 倍数 乘率 乗率 互感器 배율",
    r"ratios? [a-z]*fa[ck]?t(or|eur|ore) scale scaling constante? [cpv]tr? r?t[acpv] k[iu] ктт ктн",
)
EXPONENT = Words(r"exponent power.?of.?(ten|10) scaler 10\^")
WINDING = Words("primar primär secondar secundar sekundär 一次 二次", "prim? sec sek")
PRIMARY_SIDE = Words("primar primär multiplied scaled 一次 已乘")  # values to which the ratio has been applied
NET = Words("netto 净", "net")
STATUS = Words(
    "status statut estado stato quality qualit calidad estimat actual valid flag note remark comment bemerk "
    "revis version correct substitut provisional 状态 质量 标志 标识 备注 说明",
    "read.?type",
)
# Numbers that are neither an id nor a ratio: those that may differ among a meter's rows, and those that may not.
OF_THE_ROW = Words(
    "interval duration minute second period resolution year month week hour batch 间隔 周期 点数 年 月 星期 批次",
    "day count",
)
OF_THE_METER = Words("post phone feeder substation region 邮编 电话 单位 台区 线路 区域 行业", "zip plz org serial")
DURATION = Words(
    r"durat dauer durée duraci duraç durata varighet kesto длительн 时长 時長 持续 间隔 resolution "
    r"^interval+[oe]?\W*(len|size|min|sec|$) ^(period|slot).?len ^length",
    "duur minutes seconds",
)
PAGE = Words("页 頁", "page seite pagina strona sida side sivu стр")
HALF_HOURS = Words(r"half.?h halbst demi.?heure settlement 30.?m 30分 半小时", "hh sp")
MINUTES = Words("minut мин 分", "mins? m")
SECONDS = Words("(?<!milli)se[ckg][ou]nd сек (?<!毫)秒", "se[ck]s? s")
HOURS = Words("hour stunde heure godzin час 小时 小時 ^[时時点]$", "h hrs? he horas? or[ae] uur tunti timme")
NAMES = Words("name address site 名 地址 行业", "industry category")
# In a title, "export" is mostly what was done to the data.
ABOUT_THE_FILE = re.compile(r"(?i)(?:data|daten|csv|excel|file)\W?export|export(?:ed|\W?(?:dat|file|of\b))")
NO_READING = Words("missing invalid no.(data|read) fehlend ungültig manquant 缺失 缺数 无效 欠測")
ENERGY = re.compile(r"(?i).*电[量能](?!表).*|consumption|usage|energy|import")  # a row's whole label
QUANTITY_LABEL = re.compile(r"(?i).{0,4}(?:电量|电能|电流|电压|示值|voltage|current)(?:曲线)?")  # and not power
# A plant's rating, or the name of the system that made the export, says nothing about the values.
TITLE_NOISE = re.compile(r"(?i)\d\s*(?:[km]?wh?\b|万?[千兆]瓦时?|[km]w)|电能?量?(?:信息)?(?:采集|管理|计量)*系统")


class Flow(Enum):
    """What the words of a header or a label say that its values are."""

    IMPORT = auto()
    CONSUMPTION = auto()
    EXPORT = auto()
    GENERATION = auto()
    OTHER_QUANTITY = auto()
    UNKNOWN = auto()


INFLOWS = (Flow.IMPORT, Flow.CONSUMPTION)
OUTFLOWS = (Flow.EXPORT, Flow.GENERATION)
"""In order of preference, as the export."""
MAYBE_LOAD = (*INFLOWS, Flow.UNKNOWN)


def is_descriptive(header: str) -> bool:
    """Whether a header says that its column only describes the row or the meter."""
    return any(group.are_in(header) for group in (OF_THE_ROW, OF_THE_METER, STATUS))


def names_other_energy(text: str) -> bool:
    """Whether text names heat, gas or wind, and no electrical use of them."""
    return OTHER_ENERGY.are_in(text) and not ELECTRICITY.are_in(text)


def flow_of(text: str) -> Flow:
    """Text that names both directions, such as ``Import/Export``, is unknown."""
    if REACTIVE.are_in(text) or OTHER_QUANTITY.are_in(text):
        return Flow.OTHER_QUANTITY
    is_import = IMPORT.are_in(text)
    if EXPORT.are_in(text):
        return Flow.UNKNOWN if is_import else Flow.EXPORT
    if GENERATION.are_in(text):
        return Flow.GENERATION
    if is_import:
        return Flow.IMPORT
    return Flow.CONSUMPTION if CONSUMPTION.are_in(text) else Flow.UNKNOWN
