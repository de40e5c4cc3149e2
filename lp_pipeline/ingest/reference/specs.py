"""Each reference file's columns, the names they go by, and the values they may hold."""

import math
from dataclasses import dataclass
from typing import Literal

from lp_pipeline.ingest.columns.vocabulary import (
    CUSTOMER_NAMES,
    DATE_NAMES,
    END_NAMES,
    METER_NAMES,
    MULTIPLIER_NAMES,
    START_NAMES,
)
from lp_pipeline.ingest.reference.periods import PERIOD
from lp_pipeline.methods.portrait.indices import INDICES


@dataclass(frozen=True)
class Field:
    """One column of a reference file."""

    name: str
    kind: Literal["id", "text", "number", "date", "clock", "yes_no", "category", "phases", "verdict"]
    aliases: str = ""
    """Other headers, as ``cells.plain`` gives them, separated by spaces."""
    need: Literal["value", "column", "nothing"] = "nothing"
    """What the file must have: a value in every row, only the column, or neither."""
    bounds: tuple[float, float] = (0, math.inf)
    """The least and the greatest value of a number, both allowed."""
    is_risky_if_empty: bool = False
    """Whether an empty cell has a meaning of its own, which a cell that can't be read must not be given."""

    @property
    def is_vital(self) -> bool:
        """Whether a row is left out if this cell can't be read, and has no earlier value."""
        return self.need == "value" or self.is_risky_if_empty


@dataclass(frozen=True)
class Spec:
    """One kind of reference file: its name in the inbox, the columns that identify a row, and all its columns."""

    name: str
    key: tuple[str, ...]
    fields: tuple[Field, ...]
    is_kept_by_day: bool = False
    """Whether each day keeps the version that it was built with. Otherwise the newest serves for all days."""

    @property
    def takes_dates(self) -> bool:
        """Whether a key may have a row for each of several periods."""
        return VALID_FROM in self.fields

    @property
    def row_key(self) -> tuple[str, ...]:
        """What tells one row from another."""
        return (*self.key, *PERIOD) if self.takes_dates else self.key

    @property
    def header(self) -> str:
        return ",".join(field.name for field in self.fields)


ANY = (-math.inf, math.inf)
CUSTOMER = Field("customer_id", "id", " ".join([*CUSTOMER_NAMES, "id", "编号"]), "value")
METER = Field("meter_id", "id", " ".join(METER_NAMES), "value")
EVENT = Field("event_id", "id", "event eventno 事件编号 事件 响应编号 活动编号", "value")
DATE = Field("date", "date", " ".join([*DATE_NAMES, "eventdate", "响应日期", "检查日期"]), "value")
REGION = Field("region", "text", "area district city 地区 区域 地市 供电单位")
MULTIPLIER = Field("multiplier", "number", " ".join(MULTIPLIER_NAMES), bounds=(1e-9, math.inf))
UNKNOWN_MULTIPLIER = 0.0
"""Stands for one that could not be read and has no earlier value. An empty one would count as 1."""
VALID_FROM = Field("valid_from", "date", "effectivefrom 生效日期 有效期起")
VALID_TO = Field("valid_to", "date", "validuntil effectiveto 失效日期 有效期至 有效期止")
PROTECTED_NAMES = "isprotected 保障用户 是否保障用户 保供用户 是否保供 保电用户 是否保电 重要用户 是否重要用户"

CUSTOMERS = Spec(
    "customers",
    ("customer_id",),
    (
        Field("customer_id", "id", " ".join([CUSTOMER.aliases, *METER_NAMES]), "value"),
        Field("category", "category", "type class customertype 用电类别 用户类别 用户类型 类别 类型", "value"),
        Field("name", "text", "customername consname 户名 用户名称 客户名称 名称"),
        Field("industry", "text", "sector 行业 行业类别 行业分类"),
        REGION,
        Field("contract_kw", "number", "contract contractcapacity capacity 合同容量 用电容量 报装容量 容量"),
        Field("safety_kw", "number", "safety safetyload 保安负荷 安全负荷"),
        Field("annual_output", "number", "output 年产值 产值"),
        Field("annual_kwh", "number", "annual annualenergy 年用电量 年电量"),
        Field("dr_enrolled", "yes_no", "enrolled 是否签约 需求响应签约 是否参与需求响应 签约"),
        Field("comfort_weight", "number", "舒适度权重", bounds=(0, 1)),
        Field("protected", "yes_no", PROTECTED_NAMES, is_risky_if_empty=True),
        VALID_FROM,
        VALID_TO,
    ),
    is_kept_by_day=True,
)
METERS = Spec(
    "meters",
    ("meter_id",),
    (
        METER,
        CUSTOMER,
        MULTIPLIER,
        Field("phases", "phases", "phase 相数 相线 接线方式"),
        VALID_FROM,
        VALID_TO,
    ),
    is_kept_by_day=True,
)
WEATHER = Spec(
    "weather",
    ("date", "region"),
    (
        DATE,
        Field(
            "temp_max_c", "number", "tempmax maxtemp tmax maxtemperature 最高气温 最高温度 最高温", "column", (-70, 60)
        ),
        REGION,
    ),
    is_kept_by_day=True,
)
CALENDAR = Spec(
    "calendar",
    ("date",),
    (DATE, Field("is_workday", "yes_no", "workday 是否工作日 工作日", "value")),
    is_kept_by_day=True,
)
EVENTS = Spec(
    "dr_events",
    ("event_id",),
    (
        Field("event_id", "id", f"{EVENT.aliases} id", "value"),
        DATE,
        Field("start", "clock", " ".join(START_NAMES), "value"),
        Field("end", "clock", " ".join(END_NAMES), "value"),
        Field("gap_kw", "number", "gap 缺口 负荷缺口 电力缺口"),
        Field("price_cap", "number", "价格上限 补贴上限"),
        Field("direction", "text", "方向 响应方向", is_risky_if_empty=True),
        Field("region", "text", REGION.aliases, is_risky_if_empty=True),
    ),
)
BIDS = Spec(
    "dr_bids",
    ("event_id", "customer_id"),
    (
        EVENT,
        CUSTOMER,
        Field("declared_kw", "number", "declared bid 申报容量 申报响应量 申报负荷", "column"),
        Field("declared_price", "number", "price bidprice 申报价格 报价"),
        Field("awarded_kw", "number", "awarded 中标容量 出清容量"),
    ),
)
CAPACITIES = Spec(
    "dr_capacities",
    ("customer_id",),
    (
        CUSTOMER,
        Field("low_kw", "number", "low 低等级 低", "value"),
        Field("mid_kw", "number", "mid medium 中等级 中", "value"),
        Field("high_kw", "number", "high 高等级 高", "value"),
    ),
    is_kept_by_day=True,
)
FEEDBACK = Spec(
    "dr_feedback",
    ("event_id", "customer_id"),
    (EVENT, CUSTOMER, Field("accepted", "yes_no", "是否接受 是否同意 接受", "column")),
)
INSPECTIONS = Spec(
    "inspections",
    ("meter_id", "date"),
    (
        Field("meter_id", "id", " ".join([*METER_NAMES, *CUSTOMER_NAMES]), "value"),
        DATE,
        Field("confirmed", "yes_no", "是否属实 是否违约 是否确认 属实", "value"),
    ),
    is_kept_by_day=True,
)
METER_REVIEWS = Spec(
    "meter_reviews",
    ("meter_id", "from"),
    (
        METER,
        Field("from", "date", "fromdate validfrom firstday 开始日期 起始日期", "column", is_risky_if_empty=True),
        Field("to", "date", "todate validto until lastday 结束日期 截止日期", "column", is_risky_if_empty=True),
        Field("verdict", "verdict", "结论 复核结论", "value"),
        Field("scale", "number", "factor 修正系数 更正系数", bounds=ANY, is_risky_if_empty=True),
    ),
)
SPECS = {
    spec.name: spec
    for spec in (CUSTOMERS, METERS, WEATHER, CALENDAR, EVENTS, BIDS, CAPACITIES, FEEDBACK, INSPECTIONS, METER_REVIEWS)
}

INDEX_TABLE = Spec(
    "indices",
    ("customer_id",),
    (CUSTOMER, Field("industry", "text", "行业"), *(Field(name, "number", bounds=ANY) for name in INDICES)),
)
