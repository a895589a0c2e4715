"""Joins and the semi-naive fixpoint.

Read `fixpoint.py` first, and then `join.py`. `transitive.py`, `dense.py` and `templates.py` are faster methods for
certain forms of clause, and `groups.py` serves equality.
"""
