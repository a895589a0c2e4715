"""What is written once for all strategies: strata, negation, computed values, equality, limits and progress.

Read `engine.py` and `data.py` first, which are the two interfaces that a back end implements. `evaluation.py` builds
the well-founded model on them.
"""
