"""What a month's bill is read from.

``months`` has the days, ``roster`` the meters in service on one, and ``determinants`` that day's rows. ``usage`` lays a
month of them side by side, in ``stretches``, and fills it in. ``drafts`` reads the result back, beside what was issued.
"""
