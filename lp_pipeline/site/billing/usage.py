"""A month of some meters' determinants, with the unread days estimated. The draft sums it, and a statement lists it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.methods.allocation.determinants import DETERMINANTS
from lp_pipeline.methods.allocation.estimation import Peers, describe_peers, estimate_days, has_like_day
from lp_pipeline.methods.parameters.allocation import CATEGORIES
from lp_pipeline.methods.slots import Floats, Ints, Mask
from lp_pipeline.site import Site
from lp_pipeline.site.billing.determinants import (
    SOUND,
    STATUSES,
    UNREAD,
    DaySource,
    MeteredDay,
    StoredDay,
    read_meters,
)
from lp_pipeline.site.billing.months import earlier_days, month_days
from lp_pipeline.site.billing.roster import Meters
from lp_pipeline.site.billing.stretches import Stretches
from lp_pipeline.store.columns import as_array, positions, sorted_unique, to_numpy

NEAR_DAYS = 14  # before the month. Older days are read only for a meter with too few like days since
ENOUGH_LIKE_DAYS = 2
PEER_RUNS = 4  # peers are a few runs of neighbouring ids, which are quick to read
PEER_RUN_METERS = 128
ESTIMATE_DECIMALS = 6  # so that a matrix product's last digit, which varies with the batch, can't move a fee
CREDIBLE_DAY_RATIO = 2  # of what was read of a rejected day, to the meter's highest sound day
NOT_IN_SERVICE = -1
NUMBERS = (*DETERMINANTS, "filled_kwh")


@dataclass(frozen=True)
class Usage:
    """Some meters' month so far. The arrays are ``(meters, days)``."""

    meter_id: pa.Array
    stretches: pa.Table
    """``Stretches.table``, with each one's ``meter`` as a position in ``meter_id``."""
    stretch: Ints
    """A row of that, or ``NOT_IN_SERVICE``."""
    status: Ints
    amounts: Floats
    """One such array for each of ``DETERMINANTS``."""
    filled_kwh: Floats
    category: Ints
    """Each meter's latest, as a position in ``CATEGORIES``."""
    contract_kw: Floats
    is_from_peers: Mask
    """The meters that had no sound day to go by."""
    is_set_aside: Mask
    """The rejected days whose readings were too high to believe."""

    @classmethod
    def read(cls, sources: list[DaySource], meters: Meters) -> "Usage":
        """As it was read, with nothing estimated."""
        numbering = Stretches()
        days = []
        for source in sources:
            rows = source.rows(meters)
            days.append((numbering.add_day(rows), _statuses(rows), [to_numpy(rows[name]) for name in NUMBERS]))
        stretches = numbering.table()
        meter_id = sorted_unique([stretches["meter_id"]])
        meter = positions(stretches["meter_id"], meter_id)

        # They are filled and summed day by day, so a day's values lie together in memory.
        stretch = np.full((len(meter_id), len(days)), NOT_IN_SERVICE, dtype=np.int32, order="F")
        status = stretch.astype(np.int8)
        numbers = np.zeros((len(NUMBERS), len(days), len(meter_id))).swapaxes(1, 2)
        for day, (own_stretch, own_status, own_numbers) in enumerate(days):
            places = slice(None) if len(own_stretch) == len(meter_id) else meter[own_stretch]
            stretch[places, day] = own_stretch
            status[places, day] = own_status
            for column, values in zip(numbers, own_numbers, strict=True):
                column[places, day] = values

        latest = stretches.take(stretch.max(axis=1))
        return cls(
            meter_id,
            stretches.append_column("meter", [meter]),
            stretch,
            status,
            amounts=numbers[:-1],
            filled_kwh=numbers[-1],
            category=positions(latest["category"], pa.array(CATEGORIES)),
            contract_kw=to_numpy(latest["contract_kw"]),
            is_from_peers=np.zeros(len(meter_id), dtype=bool),
            is_set_aside=np.zeros_like(status, dtype=bool),
        )

    def sound_amounts(self, rows: Ints) -> Floats:
        """Some meters' ``amounts``, with NaN on the days that may not be copied."""
        return np.where(self.status[rows] == SOUND, self.amounts[:, rows], np.nan)


def _statuses(rows: pa.Table) -> Ints:
    return positions(rows["status"], pa.array(STATUSES)).astype(np.int8)


def _set_aside_incredible_days(usage: Usage, rows: Ints, sound_kwh: Floats) -> None:
    """Forget what was read of a rejected day, if neither the meter's other days nor its contract allow for it.

    Cleaning can't test a day with so few readings, and leaves no open finding on one that it rejects.
    """
    highest_kwh = np.fmax.reduce(sound_kwh, axis=1)
    # With no sound day the limit is NaN, and the readings stand: they are all that is known of the meter.
    limit_kwh = np.maximum(CREDIBLE_DAY_RATIO * highest_kwh, 24 * np.nan_to_num(usage.contract_kw[rows]))
    read_kwh = usage.amounts[DETERMINANTS.index("energy_kwh"), rows]
    meter, day = np.nonzero((usage.status[rows] == UNREAD) & (read_kwh > limit_kwh[:, None]))
    usage.is_set_aside[rows[meter], day] = True
    usage.amounts[:, rows[meter], day] = 0


def sound_amounts_on(days: list[StoredDay | None], meter_id: pa.Array, among: Meters | None = None) -> Floats:
    """``(DETERMINANTS, meters, days)`` of sorted meters on days outside the month; NaN where a day isn't sound.

    If they are spread all over a batch, it is quicker to read ``among`` that than to pick them out of each file.
    """
    amounts = np.full((len(DETERMINANTS), len(days), len(meter_id)), np.nan)
    last_ids = None
    for day, source in enumerate(days):
        if source is None or len(meter_id) == 0:
            continue
        rows = read_meters(source.path, meter_id if among is None else among, ["status", *DETERMINANTS])
        if last_ids is None or not rows["meter_id"].equals(last_ids):
            last_ids = rows["meter_id"]
            places = positions(last_ids, meter_id)
            wanted = np.flatnonzero(places >= 0)
        sound = wanted[_statuses(rows.select(["status"]).take(wanted)) == SOUND]
        for column, name in zip(amounts, DETERMINANTS, strict=True):
            column[day, places[sound]] = to_numpy(rows[name])[sound]
    return amounts.swapaxes(1, 2)


def stored_day(site: Site, day: date) -> StoredDay | None:
    """A day's ``bill_determinants``, if it has them."""
    path = site.store.existing("bill_determinants", day)
    return StoredDay(path) if path else None


def _day_source(site: Site, day: date, system_days: list[date]) -> DaySource:
    """A day with no system curve takes the peaks of the nearest like day that has one."""
    if stored := stored_day(site, day):
        return stored
    is_workday = site.references.is_workday
    nearest = min(system_days, key=lambda other: (is_workday(other) != is_workday(day), abs(other - day), other))
    return MeteredDay.of(site.on(day), day, nearest)


def _sharing_rosters(sources: Iterable[DaySource]) -> list[DaySource]:
    """The same days, holding one copy of master data that doesn't change."""
    shared: list[DaySource] = []
    last_roster = None
    for source in sources:
        if isinstance(source, MeteredDay):
            if last_roster and source.roster == last_roster:
                source = replace(source, roster=last_roster)
            last_roster = source.roster
        shared.append(source)
    return shared


def _peer_ids(today: pa.Table) -> pa.Array:
    """A sample of each category's meters that doesn't depend on the size of a batch."""
    runs = []
    for category in CATEGORIES:
        members = today["meter_id"].filter(pc.equal(today["category"], category))
        starts = np.linspace(0, max(len(members) - PEER_RUN_METERS, 0), PEER_RUNS, dtype=int)
        runs += [members.slice(start, PEER_RUN_METERS) for start in starts]
    return sorted_unique(runs)


@dataclass(frozen=True)
class Month:
    """Where each day of a month so far is read from, and what its peers did."""

    days: list[date]
    sources: list[DaySource]
    earlier: list[StoredDay | None]
    is_workday: Mask
    """For the earlier days, and then the month's."""
    peers: dict[tuple[int, int], Peers | None] = field(default_factory=dict)
    """By category and determinant."""

    @classmethod
    def up_to(cls, site: Site, day: date) -> "Month":
        """``day`` must have its ``bill_determinants``."""
        return cls._without_peers(site, day)._with_peers(site)

    @classmethod
    def of_few(cls, site: Site, day: date, meter_id: pa.Array) -> tuple[list[date], Usage]:
        """The month's days and some meters' ``usage``. Peers take long to read, and only an unread day needs them."""
        month = cls._without_peers(site, day)
        usage = Usage.read(month.sources, meter_id)
        if (usage.status == UNREAD).any():
            usage = month._with_peers(site).usage(meter_id)
        return month.days, usage

    @classmethod
    def _without_peers(cls, site: Site, day: date) -> "Month":
        days = month_days(site, day)
        before = earlier_days(site, day)
        system_days = [other for other in days if site.store.existing("system_load", other)]
        sources = _sharing_rosters(_day_source(site, other, system_days) for other in days)
        earlier = [stored_day(site, other) for other in before]
        return cls(days, sources, earlier, site.references.are_workdays([*before, *days]))

    def _with_peers(self, site: Site) -> "Month":
        sample = _peer_ids(site.store.read("bill_determinants", self.days[-1], ["meter_id", "category"]))
        return replace(self, peers=self._describe_peers(sample))

    def narrowed(self, meters: Meters) -> "Month":
        """All that a batch needs."""
        return replace(self, sources=[source.narrowed(meters) for source in self.sources])

    def _describe_peers(self, sample: pa.Array) -> dict[tuple[int, int], Peers | None]:
        """A category in which nothing was read takes everyone as its peers."""
        usage = Usage.read(self.sources, sample)
        in_month = usage.sound_amounts(np.arange(len(usage.meter_id)))
        known = np.concatenate([sound_amounts_on(self.earlier, usage.meter_id), in_month], axis=2)
        peers = {}
        for number, amounts in enumerate(known):
            everyone = describe_peers(amounts, usage.contract_kw, self.is_workday)
            for category in range(len(CATEGORIES)):
                members = usage.category == category
                own = describe_peers(amounts[members], usage.contract_kw[members], self.is_workday)
                peers[category, number] = own or everyone
        return peers

    def usage(self, meters: Meters) -> Usage:
        """The meters' month, with every unread day estimated."""
        usage = Usage.read(self.sources, meters)
        rows = np.flatnonzero((usage.status == UNREAD).any(axis=1))
        near = sound_amounts_on(self.earlier[-NEAR_DAYS:], usage.meter_id.take(rows), meters)
        known = np.concatenate([near, usage.sound_amounts(rows)], axis=2)

        is_workday = self.is_workday[-known.shape[2] :]
        is_served = has_like_day(~np.isnan(known[0]), is_workday, ENOUGH_LIKE_DAYS)[:, -len(self.days) :]
        needs_more = ((usage.status[rows] == UNREAD) & ~is_served).any(axis=1)
        self._fill(usage, rows[~needs_more], known[:, ~needs_more])
        far = sound_amounts_on(self.earlier[:-NEAR_DAYS], as_array(usage.meter_id.take(rows[needs_more])))
        self._fill(usage, rows[needs_more], np.concatenate([far, known[:, needs_more]], axis=2))
        return usage

    def _fill(self, usage: Usage, rows: Ints, known: Floats) -> None:
        """Estimate some meters' unread days from ``known``, whose last days are the month's."""
        window = slice(-known.shape[2], None)
        usage.is_from_peers[rows] = np.isnan(known[0]).all(axis=1)
        _set_aside_incredible_days(usage, rows, known[0])
        for (category, number), peers in self.peers.items():
            is_member = usage.category[rows] == category
            if not is_member.any():
                continue
            members = rows[is_member]
            in_window = peers and replace(peers, index=peers.index[window])
            contract_kw = usage.contract_kw[members]
            estimates = estimate_days(known[number, is_member], self.is_workday[window], contract_kw, in_window)
            estimates = estimates[:, -len(self.days) :].round(ESTIMATE_DECIMALS)
            # A rejected day used at least as much as was read of it.
            read = usage.amounts[number, members]
            usage.amounts[number, members] = np.where(usage.status[members] == UNREAD, np.fmax(estimates, read), read)
