"""Master data and settings over time.

``changes`` works out which days a new file or setting applies to, and ``versions`` and ``settings`` keep the copies.
``inherited`` and ``recovery`` do the same in hindsight, for a store that was written without a history.
"""
