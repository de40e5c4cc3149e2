"""The numbers that meters and collection systems send in place of a reading."""

import numpy as np

from lp_pipeline.methods.parameters import Cleaning
from lp_pipeline.methods.slots import Floats, Ints, Mask

MARGIN = 0.1  # a code within this share of the meter's other values may be a real one
REAL_VALUES = (-9999, 999_999)  # only codes between these can be readings too


def codes_in_force(rules: Cleaning) -> tuple[float, ...]:
    """The listed codes. Those of the default list that no meter reads are codes whatever the settings say."""
    lowest, highest = REAL_VALUES
    certain = [code for code in Cleaning().sentinels if not lowest < code < highest]
    return tuple(sorted({*certain, *(rules.sentinels if rules.validate_values else ())}))


def find_error_codes(cells: Floats, codes: tuple[float, ...], meter_of_row: Ints | None = None) -> Mask:
    """Which ``(rows, columns)`` cells hold an error code. They must be as delivered, before any unit or ratio.

    A small code such as 9999 is a real value if the meter's other cells come near it. ``meter_of_row`` numbers each
    row's meter from 0; without it, each row is a meter of its own.
    """
    is_code = np.zeros(cells.shape, dtype=bool)
    smallest = min(map(abs, codes), default=np.inf)
    lowest = np.fmin.reduce(cells, None, initial=0)
    highest = np.fmax.reduce(cells, None, initial=0)
    if max(highest, -lowest) < smallest:
        return is_code
    is_large = np.abs(cells) >= smallest
    is_code[is_large] = np.isin(cells[is_large], np.array(codes, dtype=cells.dtype))
    row, column = np.nonzero(is_code)
    value = cells[row, column]
    is_unsure = (value > REAL_VALUES[0]) & (value < REAL_VALUES[1])
    if not is_unsure.any():
        return is_code

    meter_of_row = np.arange(len(cells)) if meter_of_row is None else meter_of_row
    others = np.where(is_code, np.nan, cells)
    lows, highs = np.full((2, meter_of_row.max() + 1), np.nan)
    np.fmin.at(lows, meter_of_row, np.fmin.reduce(others, axis=1))
    np.fmax.at(highs, meter_of_row, np.fmax.reduce(others, axis=1))
    low = lows[meter_of_row[row]]
    high = highs[meter_of_row[row]]
    is_real = is_unsure & (value >= low - MARGIN * np.abs(low)) & (value <= high + MARGIN * np.abs(high))
    is_code[row[is_real], column[is_real]] = False
    return is_code
