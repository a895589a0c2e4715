"""The operators and functions of FILTER and BIND.

Read `functions.py` first: its table `FUNCTIONS` has every function that needs the value of a term. `expressions.py`
composes them.
"""
