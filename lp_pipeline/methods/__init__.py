"""The mathematics: arrays in, arrays out.

A day of curves is a ``(meters, 96)`` array in kW, with NaN where a value is missing. Where a method
has to break a tie it prefers the earlier row, so pass rows sorted by id.
"""
