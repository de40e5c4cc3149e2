"""Who shifts, rests or avoids so that the grid's peak falls by a given kW. All of it is ours.

``measures`` says what each measure does to a business's curves, ``problem`` states the choice among them, ``search``
and ``exact`` make it, and ``plan`` joins them.
"""
