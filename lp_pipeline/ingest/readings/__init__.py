"""Readings on their way from a layout to the store, and back as raw curves.

``file_reader`` drives the steps: a layout gives a sheet's readings to the ``collector``, which turns them into day
rows (through ``points`` where they carry timestamps), and ``sink`` sorts those for the store. Later, ``merge``
combines every file's rows for a day.
"""
