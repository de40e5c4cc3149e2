"""Give a store that has no history one, with the master data that its old days were built with.

The first release kept only the newest ``customers.csv`` and ``meters.csv``. Where a day names another version, the
newest is corrected by what the day's own tables show. Details that leave no trace there, such as names, stay today's.
"""

from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from lp_pipeline.days import ONE_DAY
from lp_pipeline.errors import UserError
from lp_pipeline.ingest.readings.merge import merge_parts
from lp_pipeline.ingest.reference.reader import schema_of
from lp_pipeline.ingest.reference.revision import mend
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.ingest.repair import is_damaged
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.site.curves import is_usable
from lp_pipeline.site.history.inherited import BuiltWith, presumed_history, stretches_built
from lp_pipeline.site.history.settings import load_keys, save_settings
from lp_pipeline.site.history.versions import delivered_references, read_delivered, read_version, save_version
from lp_pipeline.site.site import Site
from lp_pipeline.store.columns import matrix, positions, to_numpy
from lp_pipeline.store.history import History, Version
from lp_pipeline.store.sorted_files import id_ranges, read_range

DAYS_LOOKED_AT = 3
"""Of each run of days that were built alike. More than one, since a meter may be idle or absent on any."""
DIGITS = 6
"""Curves are float32, so a ratio of two is good to about this many."""
TOLERANCE = 1e-4


def _rounded(values: pd.Series) -> pd.Series:
    scale = 10.0 ** (DIGITS - 1 - np.floor(np.log10(values.where(values > 0, 1))))
    return (values * scale).round() / scale


def _scales(site: Site, day: date, meters: pa.Table) -> pd.DataFrame:
    """By meter, its stored phases, and its stored curve over the one that today's multiplier gives."""
    path = site.store.partition("raw_readings", day)
    parts = site.readings.parts(day)
    batches = []
    for ids in id_ranges([path], "meter_id", site.settings.compute.batch_meters):
        stored = read_range(path, "meter_id", ids, ["kw", "phases"])
        merged = merge_parts(parts, ids, ids.cut(meters, "meter_id"))
        rows = positions(merged.meter_id, stored["meter_id"])
        ratios = ratio(matrix(stored["kw"])[rows[rows >= 0]], merged.kw[rows >= 0])
        # The median, since a correction that is not yet built changes a few slots.
        scale = pd.DataFrame(ratios).where(ratios > 0).median(axis=1).to_numpy(float)
        found = stored.select(["meter_id", "phases"]).take(rows[rows >= 0]).to_pandas()
        batches.append(found.assign(scale=scale))
    return pd.concat(batches).set_index("meter_id")


def _mean_kw(site: Site, day: date) -> pd.Series:
    """Each usable meter's."""
    path = site.store.partition("clean_curves", day)
    batches = []
    for ids in id_ranges([path], "meter_id", site.settings.compute.batch_meters):
        rows = read_range(path, "meter_id", ids, ["status", "kw"])
        rows = rows.filter(is_usable(rows))
        batches.append(pd.Series(matrix(rows["kw"]).mean(axis=1, dtype=float), to_numpy(rows["meter_id"])))
    return pd.concat(batches)


def _matched(amounts_kw: pd.Series, lacking_kw: pd.Series) -> pd.Series:
    """For each amount that is just what one customer lacks, that customer."""
    amounts = amounts_kw[amounts_kw > 0].sort_values().rename("kw").rename_axis("id").reset_index()
    lacking = lacking_kw.sort_values().rename("kw").rename_axis("owner").reset_index()
    pairs = pd.merge_asof(amounts, lacking.assign(lacking_kw=lacking.kw), on="kw", direction="nearest")
    pairs = pairs[np.isclose(pairs.kw, pairs.lacking_kw, rtol=TOLERANCE, atol=0)]
    return pairs.drop_duplicates("owner", keep=False).set_index("id").owner


def _earlier_owners(site: Site, day: date, owners: pd.Series) -> pd.Series:
    """The meters that were another customer's. One customer's stored load then lacks what another's has too much."""
    meter_kw = _mean_kw(site, day)
    owner = owners.reindex(meter_kw.index).fillna(meter_kw.index.to_series())
    stored_kw = site.store.frame("customer_curves", [day], ["customer_id", "mean_kw"]).set_index("customer_id").mean_kw
    lacking_kw = stored_kw.sub(meter_kw.groupby(owner).sum(), fill_value=0)
    lacking_kw = lacking_kw[lacking_kw.abs() > TOLERANCE * stored_kw.reindex(lacking_kw.index, fill_value=0).abs()]
    surplus_kw = -lacking_kw[lacking_kw < 0]
    singly = _matched(meter_kw[owner.isin(surplus_kw.index)], lacking_kw[lacking_kw > 0])
    whole_accounts = _matched(
        surplus_kw.drop(surplus_kw.index.intersection(stored_kw.index)), lacking_kw[lacking_kw > 0]
    )
    return singly.combine_first(owner.map(whole_accounts).dropna())


def _recover_meters(site: Site, days: list[date], newest: pa.Table) -> pd.DataFrame:
    meters = newest.to_pandas().set_index("meter_id")
    seen = pd.concat(_scales(site, day, newest) for day in days).groupby("meter_id").first()
    listed = meters.reindex(seen.index)
    # A change of phases also scales a current that was read on one of them, and can't be told from one of ratio.
    multiplier = _rounded(listed.multiplier.fillna(1) * seen.scale)[(seen.scale - 1).abs() > TOLERANCE]
    phases = seen.phases[listed.phases.notna() & (listed.phases != seen.phases)]
    found = pd.DataFrame({"multiplier": multiplier, "phases": phases})
    for day in days:
        if site.store.existing("customer_curves", day):
            found = found.combine_first(_earlier_owners(site, day, meters.customer_id).to_frame("customer_id"))
    meters = found.combine_first(meters)
    return meters.assign(customer_id=meters.customer_id.fillna(meters.index.to_series()))


def _recover_outputs(shares: pd.DataFrame, outputs: pd.Series) -> pd.Series:
    """Within a category, shares by ability to pay go as outputs. Those that haven't changed give the scale."""
    has_output = shares.pay_share.notna() & (shares.pay_share != shares.deviation_share)
    shares = shares[has_output]
    scale = (outputs.reindex(shares.index) / shares.pay_share).groupby(shares.category).transform("median")
    implied = (shares.pay_share * scale).dropna()
    return implied[~np.isclose(implied, outputs.reindex(implied.index), rtol=1e-9)]


def _recover_customers(site: Site, days: list[date], newest: pa.Table, meters: pa.Table) -> pd.DataFrame:
    """``days`` are newest first."""
    store = site.store
    customers = newest.to_pandas().set_index("customer_id")
    owners = meters.select(["meter_id", "customer_id"]).to_pandas().set_index("meter_id").customer_id

    def latest(table: str, *columns: str) -> pd.DataFrame:
        return (
            store.frame(table, days, ["customer_id", *columns]).drop_duplicates("customer_id").set_index("customer_id")
        )

    def customers_in(table: str) -> pd.Index:
        meter_id = store.frame(table, days, ["meter_id"]).meter_id.drop_duplicates()
        return pd.Index(meter_id.map(owners).fillna(meter_id).unique())

    labels = latest("behavior_labels", "category", "size_kw")
    if labels.empty:
        return customers
    in_service = labels.index.union(latest("potential_indices").index).union(customers_in("raw_readings"))
    customers = customers[customers.index.isin(in_service)]
    # The size is the contract capacity, or else a peak, which is a float32 and so hardly ever a round number.
    is_contract = labels.size_kw == labels.size_kw.round(1)
    had_contract = customers.contract_kw.reindex(labels.index).notna() | ~labels.index.isin(customers.index)
    shares = latest("allocation_shares", "category", "pay_share", "deviation_share")
    found = {
        "category": labels.category.combine_first(pd.Series("charger", customers_in("charger_flags"))),
        "contract_kw": labels.size_kw[is_contract & had_contract],
        "annual_output": _recover_outputs(shares, customers.annual_output),
    }
    return pd.DataFrame(found).combine_first(customers)


def _save(site: Site, name: str, rows: pd.DataFrame, sha256: str) -> Version:
    spec = SPECS[name]
    schema = schema_of(spec)
    rows = rows.rename_axis(spec.key[0]).sort_index().reset_index()
    columns = [pa.array(rows[field.name].astype(object), from_pandas=True).cast(field.type) for field in schema]
    return save_version(site.store, name, pa.table(columns, schema=schema), sha256)


def _has_curves(site: Site, day: date) -> bool:
    """Whether a day's curves can be set against its delivered readings, which are read again if they are damaged."""
    if not site.store.existing("raw_readings", day) or not site.store.existing("clean_curves", day):
        return False
    readings = site.reopened().readings
    damaged = {part.path.parent.name for part in readings.parts(day) if is_damaged(part.path)}
    return not site.repairs().read_again([each for each in readings.deliveries(day) if each.folder in damaged])


def _files_of(site: Site, built_with: BuiltWith, days: list[date], newest: dict[str, Version]) -> dict[str, Version]:
    """The reference files of a run of days. Those whose curves retention has deleted keep the newest meters."""
    store = site.store
    files = dict(newest)
    spread = days[:: -max(len(days) // DAYS_LOOKED_AT, 1)][:DAYS_LOOKED_AT]

    def is_lost(name: str, sha256: str) -> bool:
        return name not in newest or newest[name].sha256 != sha256

    if not built_with.meters:
        files.pop("meters", None)
    elif is_lost("meters", built_with.meters) and (with_curves := [day for day in spread if _has_curves(site, day)]):
        rows = _recover_meters(site.reopened(), with_curves, read_version(store, newest.get("meters"), "meters"))
        files["meters"] = _save(site, "meters", rows, built_with.meters)
    if not built_with.customers:
        files.pop("customers", None)
    elif is_lost("customers", built_with.customers):
        listed = read_version(store, newest.get("customers"), "customers")
        rows = _recover_customers(site, spread, listed, read_version(store, files.get("meters"), "meters"))
        files["customers"] = _save(site, "customers", rows, built_with.customers)
    return files


def _inherit_history(site: Site) -> History:
    """Make the history of a store that has none.

    Until that is saved it has only added files that nothing names, so a crash just means doing it again.
    """
    store = site.store
    history = presumed_history(store, site.ledger, site.settings)
    for name, delivery in delivered_references(site.ledger).items():
        rows, _ = mend(read_delivered(store, delivery), read_version(store, None, name), SPECS[name])
        history.accepted[name].version = save_version(store, name, rows, delivery.sha256)
    newest = {name: history.accepted[name].version for name in history.newest.files}
    stretches = stretches_built(store)
    for number, (first, edition) in enumerate(history.editions.items()):
        settings = edition.settings
        with suppress(UserError):  # a lost copy matters only if one of its days is rebuilt, and is reported then
            settings = save_settings(store, load_keys(store, settings, site.settings))
        files = _files_of(site, *stretches[number], newest) if stretches else newest
        history.editions[first] = edition.model_copy(update={"settings": settings, "files": files})
    if stretches:
        _, last_days = stretches[-1]
        history.amend(last_days[-1] + ONE_DAY, date.max, lambda edition: edition.model_copy(update={"files": newest}))
    return history


def _ask_for_dropped_rows(site: Site) -> None:
    """The first release dropped farms, and each row with a bad cell. The next intake brings them in as a change."""
    ledger = site.store.load_ledger()
    delivered = delivered_references(ledger)
    incomplete = [each for name, each in delivered.items() if SPECS[name].takes_dates and each.rejected_rows]
    for delivery in incomplete:
        delivery.read_again = True
    if incomplete:
        site.store.save_ledger(ledger)


def with_history(site: Site) -> Site:
    """The site afresh, with a history saved if it had none. The caller holds the lock, and has taken nothing in."""
    if site.store.load_history() is None:
        _ask_for_dropped_rows(site)
        site.store.save_history(_inherit_history(site.reopened()))
    return site.reopened()
