"""Refuse values that are clearly not what their header says: a register read as energy, or the reverse."""

import numpy as np

from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.ingest.readings.rows import DayRows
from lp_pipeline.ingest.readings.vocabulary import Quantity
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import SLOTS

SAMPLE_ROWS = 500
LEAST_STEPS = 20
REGISTER_OVER_STEP = 1000


def check_measure(rows: DayRows, quantity: Quantity) -> None:
    """Refuse a register whose values often fall, and any other quantity whose values rise like a register's.

    Only a sample of the first rows is judged. The caller skips this where the settings give the unit.
    """
    sample = rows.values[:SAMPLE_ROWS, :SLOTS]
    ids = rows.meter_id[:SAMPLE_ROWS].to_pylist()
    moving = 0  # rows that change often enough to judge
    falling = 0
    climbing = 0
    last_seen: dict[str, float] = {}
    for meter, row in zip(ids, sample, strict=True):
        values = row[np.isfinite(row)]
        steps = np.diff(values)
        steps = steps[steps != 0]
        if len(steps) >= LEAST_STEPS:
            moving += 1
            falling += (steps < 0).mean() > 0.25
            # A load may rise all day too. A register also carries on from the day before, or is far larger
            # than its uneven steps.
            continues_last_row = 0 < last_seen.get(meter, np.inf) <= values[0]
            dwarfs_steps = values[0] > REGISTER_OVER_STEP * steps.mean()
            has_uneven_steps = steps.std() > 0.1 * steps.mean()
            climbing += (steps > 0).all() and (continues_last_row or (dwarfs_steps and has_uneven_steps))
            last_seen[meter] = values[-1]
    if quantity.measure == "register" and falling > moving / 2:
        raise Refusal(Message("cause.register_falls"), Message("remedy.say_what_values_are"), unit="kWh")
    if quantity.measure != "register" and moving and climbing >= moving / 2:
        raise Refusal(
            Message("cause.looks_like_register", quantity=quantity.description),
            Message("remedy.set_register_unit", unit=quantity.unit),
            unit="register_kWh",
        )
