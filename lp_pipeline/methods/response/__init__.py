"""Demand response, in the order of an event's life.

``steps`` (with ``stl``) and ``willingness`` describe a customer, and ``features`` makes those numbers scale-free.
``forecast`` predicts its response, with ``gaussian_process``, ``fallback`` and ``calibration``. ``ranked`` or
``reliable`` chooses whom to call, in ``rounds``, and ``orders`` says for how much. Afterwards, ``baselines`` and
``settlement`` say what each delivered by the contract, ``verification`` (with ``counterfactual``) what it really saved,
and ``payments`` what it is owed.
"""
