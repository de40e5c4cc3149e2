"""Mend the store's damaged copy of a delivery, if the delivered file is still in the inbox."""

from pathlib import Path

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.assets.stage import GRID_READINGS, READINGS
from lp_pipeline.errors import UserError
from lp_pipeline.ingest.repair import is_damaged
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.planner import Partition, Planner
from lp_pipeline.site import Site
from lp_pipeline.site.history.versions import delivered_references
from lp_pipeline.store.ledger import Delivery
from lp_pipeline.store.store import REFERENCE_ROWS


def mend_references(site: Site) -> None:
    """Parse damaged reference files again. One whose file has changed or gone is about to be replaced anyway."""
    deliveries = delivered_references(site.ledger).values()
    damaged = [each for each in deliveries if is_damaged(site.store.delivery_folder(each.folder) / REFERENCE_ROWS)]
    site.repairs().read_again(damaged)


def _damaged_readings(site: Site, partition: Partition) -> dict[Path, Delivery]:
    table, day = partition
    sources = {read.source for read in STAGES[table].reads}
    streams = {READINGS: site.readings, GRID_READINGS: site.grid_readings}
    damaged: dict[Path, Delivery] = {}
    for stream in (streams[source] for source in streams if source in sources):
        by_folder = {delivery.folder: delivery for delivery in stream.deliveries(day)}
        damaged |= {part.path: by_folder[part.path.parent.name] for part in stream.parts(day) if is_damaged(part.path)}
    return damaged


def mend_readings(planner: Planner, partition: Partition) -> list[Message]:
    """After a stage has failed: parse again whichever of its readings are damaged, and say which were."""
    site = planner.site
    damaged = _damaged_readings(site, partition)
    if not damaged:
        return []
    failed = site.repairs().read_again(list(damaged.values()))
    planner.reopen(site.reopened())
    for path, delivery in damaged.items():
        if delivery.folder in {each.folder for each in failed}:
            raise UserError(Message("repair.source_gone", path=path, file=delivery.file))
    return [Message("repair.read_again", file=file) for file in sorted({each.file for each in damaged.values()})]
