"""Reads the files that users deliver into typed rows, and keeps the ledger of what became of each.

``intake`` is the entry point. ``containers`` opens any kind of file as sheets of cells. ``readings`` and ``reference``
turn sheets into rows, and ``problems`` collects what they refuse or reject.
"""
