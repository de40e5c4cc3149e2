"""Files of readings in any supported layout, turned into one row for each meter and day.

``file_reader`` drives the steps: ``detection`` finds a sheet's layout, ``sheet_reader`` turns its blocks into day
rows (through ``points`` where readings carry timestamps), and ``sink`` sorts them for the store. Later, ``merge``
combines every file's rows for a day.
"""
