"""Reads the files that users deliver into typed rows, and keeps the ledger of what became of each.

``intake`` is the entry point. ``containers`` opens any kind of file as sheets of cells. ``layouts`` finds the readings
in a sheet, with ``columns`` for plain tables, and ``readings`` takes them to the store. ``reference`` reads the other
files, and ``problems`` collects what any of these refuse or reject.
"""
