"""Ids that are a meter's and a channel's in one, as 4410E1 and 4410B1 are."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest import shapes
from lp_pipeline.ingest.cells import PADDING
from lp_pipeline.ingest.columns.profile import Column
from lp_pipeline.ingest.columns.table import Table
from lp_pipeline.ingest.columns.vocabulary import INFLOWS, MAYBE_LOAD, OUTFLOWS, Flow, flow_of
from lp_pipeline.ingest.problems import Choices, Refusal, shown
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Floats, Ints, Mask
from lp_pipeline.settings import Source

MOST_CHANNELS = 12
METER_AND_CHANNEL = re.compile(
    r"(.{3,}?)(?:[-_ /:#]+(\d\.\d\d?\.\d|[^-_ ./:#]{1,12}[-+]?)|\.([^\W\d]\w?)|(?<=\d)([^\W\d]{1,2}\d?))"
)
# The letters of Australia's market, which many meter data systems use.
LETTER_FLOWS = {"E": Flow.IMPORT, "B": Flow.EXPORT, "Q": Flow.OTHER_QUANTITY, "K": Flow.OTHER_QUANTITY}

Curve = tuple[Floats, Ints]
"""Values, and the minute of each."""


def _split(name: str) -> tuple[str, str]:
    """The meter and the channel, which is empty if the id has no such ending."""
    parts = METER_AND_CHANNEL.fullmatch(name)
    return (parts[1], parts[parts.lastindex or 0]) if parts else (name, "")


def _is_lettered(channel: str) -> bool:
    return re.fullmatch(r"[EBQK]\d", channel.upper()) is not None


def _flow(channel: str) -> Flow:
    return LETTER_FLOWS[channel[0].upper()] if _is_lettered(channel) else flow_of(channel)


def _channels_by_meter(names: Iterable[str]) -> dict[str, dict[str, str]]:
    """Each meter's ids, by channel. Empty if there are more kinds of ending than channels would have."""
    meters: dict[str, dict[str, str]] = defaultdict(dict)
    channels = set()
    for name in names:
        meter, channel = _split(name.strip(PADDING))
        if channel:
            meters[meter][channel] = name
            channels.add(channel)
        if len(channels) > MOST_CHANNELS:
            return {}
    return meters


def _ask(ids: dict[str, str], load: list[str], export: list[str], is_sure: bool) -> Refusal:
    cause = Message("cause.ids_with_channels", ids=[shown(name) for name in list(ids.values())[:3]])
    with_export = {"export_channel": export[0]} if export else {}
    if is_sure and len(load) == 1:
        return Refusal(cause, Message("remedy.confirm_channels"), [], load_channel=load[0], **with_export)
    choices: Choices = [{"load_channel": channel} | with_export for channel in load]
    return Refusal(cause, Message("remedy.choose_channels"), [*choices, {"load_channel": ""}])


def check_ids_are_meters(names: Iterable[str], curve_of: Callable[[str], Curve]) -> None:
    """Ask about ids that differ only in their endings, where an ending, or its curve, is not that of a load.

    Two flats may be called E1 and B1 too, so the answer is suggested only if words or the sun bear it out.
    """
    siblings = [ids for ids in _channels_by_meter(names).values() if len(ids) > 1]
    for ids in siblings:
        flows = {channel: _flow(channel) for channel in ids}
        has_inflow = any(flow in INFLOWS for flow in flows.values())
        others = [each for each in ids if flows[each] not in MAYBE_LOAD and (has_inflow or not _is_lettered(each))]
        if others:
            export = [channel for channel in others if flows[channel] in OUTFLOWS]
            lettered = [ids[channel] for channel in others if _is_lettered(channel)]
            is_sure = not lettered or any(shapes.follows_the_sun(*curve_of(name)) for name in lettered)
            raise _ask(ids, [channel for channel in ids if channel not in others], export, is_sure)
    for ids in siblings[:MOST_CHANNELS]:
        solar = [channel for channel, name in ids.items() if shapes.is_solar_bell(*curve_of(name))]
        if 0 < len(solar) < len(ids):
            raise _ask(ids, [channel for channel in ids if channel not in solar], solar, is_sure=False)


def check_id_column(table: Table, meter: Column | None, values: list[Column], minutes: Ints) -> None:
    """``minutes`` broadcasts to a time for each sampled row and column of values."""
    if meter is None or table.source.load_channel is not None:
        return
    endings = {channel for ids in _channels_by_meter(meter.distinct).values() for channel in ids}
    if not endings:
        return

    def all_ids() -> Iterator[str]:
        """A file that is sorted by channel has its second far down."""
        yield from meter.distinct
        if not table.is_sampled_whole and not all(map(str.isdecimal, endings)):
            for block in table.text_blocks([meter.position]):
                yield from pc.unique(block.columns[meter.position]).to_pylist()

    def curve_of(name: str) -> Curve:
        rows = np.array([cell.strip(PADDING) == name for cell in meter.cells])
        numbers = np.column_stack([column.numbers for column in values])
        return numbers[rows].ravel(), np.broadcast_to(minutes, numbers.shape)[rows].ravel()

    check_ids_are_meters(all_ids(), curve_of)


@dataclass(frozen=True)
class SplitIds:
    """For each id: its meter, and whether its readings are export, or neither load nor export."""

    meters: pa.Array
    is_export: Mask
    is_other: Mask


def split_ids(ids: pa.Array, source: Source) -> SplitIds:
    """Ids under ``load_channel`` and ``export_channel``. Any other that may be load stays a meter of its own."""
    meters = []
    is_export = np.zeros(len(ids), dtype=bool)
    is_other = np.zeros(len(ids), dtype=bool)
    for position, name in enumerate(ids.to_pylist()):
        meter, channel = _split(name)
        is_export[position] = channel.lower() == (source.export_channel or "").lower() != ""
        is_named = is_export[position] or channel.lower() == (source.load_channel or "").lower()
        is_other[position] = not is_named and _flow(channel) not in MAYBE_LOAD
        meters.append(meter if is_named else name)
    return SplitIds(pa.array(meters, pa.string()), is_export, is_other)
