"""Brings a model up to date when given facts are added and deleted, on any strategy.

Read `strata.py` first, which is DRed, stratum by stratum. `overdeletion.py` is its first half, and `aggregates.py`
repeats it for the results of aggregates. The clauses that they run are from `rules.planning.deletion`.
"""
