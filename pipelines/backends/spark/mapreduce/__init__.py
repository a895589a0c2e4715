"""The `mapreduce` strategy, the baseline on keyed RDDs.

Read `strategy.py` first. The map and reduce functions of the joins are in `keyed_joins.py`, and those that remove
duplicates in `fact_blocks.py`.
"""
