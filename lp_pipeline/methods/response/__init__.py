"""Demand response, in the order of an event's life.

``steps`` (with ``stl``) and ``willingness`` describe a customer, and ``features`` makes those numbers scale-free.
``forecast`` predicts its response, with ``gaussian_process`` and ``calibration``. ``ranked`` or ``reliable`` chooses
whom to call, in ``rounds``. Afterwards, ``baselines`` and ``settlement`` say what each delivered.
"""
