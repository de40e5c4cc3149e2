"""Refuse values that are clearly not what they are said to be: a register read as energy, or the reverse."""

from collections import defaultdict

import numpy as np

from lp_pipeline.ingest.problems import Choices, Refusal
from lp_pipeline.ingest.quantities import UNITS, Quantity
from lp_pipeline.ingest.readings.rows import DayRows
from lp_pipeline.ingest.shapes import is_running_total, is_vast_and_rising, restarts, rises_like_register
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import SLOT_MINUTES, SLOTS, Floats

SAMPLE_ROWS = 500
LEAST_STEPS = 20
LEAST_IDLE_REGISTER_KWH = 500
ACCEPT = {"check_values": False}


def _days_by_meter(rows: DayRows, is_register: bool) -> list[list[Floats]]:
    """For each sampled meter, each day's readings: one for each interval, with NaN for the missing."""
    days: dict[tuple[str, int], list[Floats]] = defaultdict(list)
    ids = rows.meter_id[:SAMPLE_ROWS].to_pylist()
    for row in np.argsort(rows.day[:SAMPLE_ROWS], kind="stable"):
        stride = 1 if is_register else max(int(rows.interval_minutes[row]) // SLOT_MINUTES, 1)
        days[ids[row], rows.phase[row]].append(rows.values[row, :SLOTS:stride])
    return list(days.values())


def _rests_at_zero(values: Floats) -> bool:
    """Whether values mostly rest at zero, and don't count up in between as a register with gaps would."""
    steps = np.diff(values[values > 0])
    falls_to_zero = ((values[:-1] > 0) & (values[1:] == 0)).any()
    is_mostly_zero = len(values) >= LEAST_STEPS and np.mean(values == 0) > 0.5
    return bool(is_mostly_zero and falls_to_zero and len(steps) > 1 and np.mean(steps > 0) < 0.6)


def _check_register(meters: list[Floats]) -> None:
    moving = [steps[steps != 0] for steps in map(np.diff, meters) if np.count_nonzero(steps) >= LEAST_STEPS]
    falling = sum((steps < 0).mean() > 0.25 for steps in moving)
    # A charger's energy has few steps, but it goes back to nothing after each.
    resting = sum(_rests_at_zero(values) for values in meters)
    if falling > len(moving) / 2 or resting > len(meters) / 2:
        choices: Choices = [{"unit": "kWh"}, {"unit": "kW"}, ACCEPT]
        raise Refusal(Message("cause.register_falls"), Message("remedy.say_what_values_are"), choices)


def _running_totals_refusal() -> Refusal:
    return Refusal(Message("cause.running_totals"), Message("remedy.export_interval_energy"), [ACCEPT])


def _check_no_sessions(days_by_meter: list[list[Floats]]) -> None:
    """A register that starts again at midnight loses one slot. One that does so in the day loses whole sessions."""
    moving = [days for days in days_by_meter if np.diff(np.concatenate(days)).any()]
    restarting = sum(any(at > 1 for day in days for at in restarts(day)) for days in moving)
    if restarting and restarting >= len(moving) / 10:
        raise _running_totals_refusal()


def _check_no_running_totals(days_by_meter: list[list[Floats]], moving: int) -> None:
    """Refuse energy that is the total so far of a day or a session, in a tenth of the meters that move."""
    totals = 0
    for values in map(np.concatenate, days_by_meter):
        known = np.flatnonzero(np.isfinite(values))
        totals += is_running_total(values[known], has_gaps=bool((np.diff(known) > 2).any()))
    if totals and totals >= moving / 10:
        raise _running_totals_refusal()


def _counts_up(days: list[Floats], is_energy: bool) -> bool:
    """Whether a meter's values count up through all its days or, for energy, afresh through each."""
    values = np.concatenate(days)
    # Power may well climb for some hours, but not for a whole day.
    if rises_like_register(values, may_be_small=is_energy or len(values) > SLOTS):
        return True
    return is_energy and 2 * sum(map(rises_like_register, days)) > len(days)


def check_measure(rows: DayRows, quantity: Quantity) -> None:
    """Refuse a register whose values often fall, and any other quantity whose values behave as a register's do.

    Only a sample of the first rows is judged.
    """
    with_gaps = _days_by_meter(rows, quantity.measure == "register")
    days_by_meter = [[day[np.isfinite(day)] for day in days] for days in with_gaps]
    meters = [np.concatenate(days) for days in days_by_meter]
    if quantity.measure == "register":
        _check_register(meters)
        _check_no_sessions(days_by_meter)
        return
    is_energy = quantity.measure == "energy"
    moving = sum(bool(np.diff(values).any()) for values in meters)
    if is_energy:
        _check_no_running_totals(with_gaps, moving)
    counting = sum(_counts_up(days, is_energy) for days in days_by_meter)
    register_unit = f"register_{quantity.unit}"
    is_unit_known = register_unit in UNITS
    choices: Choices = [{"unit": register_unit if is_unit_known else "register_kWh"}, ACCEPT]
    surely_counting = sum(rises_like_register(values, may_be_small=False) for values in meters)
    if counting and (counting >= moving / 2 or surely_counting >= moving / 10):
        cause = Message("cause.looks_like_register", quantity=quantity.description)
        # A total that starts afresh each day is no register that we can read.
        if is_unit_known and sum(map(rises_like_register, meters)) == moving:
            raise Refusal(cause, Message("remedy.confirm_register"), unit=register_unit)
        raise Refusal(cause, Message("remedy.say_what_values_are"), choices)
    if is_energy and moving and sum(map(is_vast_and_rising, meters)) == moving:
        cause = Message("cause.looks_like_register", quantity=quantity.description)
        raise Refusal(cause, Message("remedy.say_what_values_are"), choices)
    # A charger that was not used all day has a register that never moves.
    hours = int(rows.interval_minutes[0]) / 60
    is_large = any(len(values) >= LEAST_STEPS and values[0] * hours >= LEAST_IDLE_REGISTER_KWH for values in meters)
    if is_energy and not moving and is_large:
        raise Refusal(Message("cause.may_be_idle_register"), Message("remedy.say_what_values_are"), choices)
