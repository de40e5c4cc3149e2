"""The monthly capacity bill: each day's determinants, their sums, and the draft that prices them."""
