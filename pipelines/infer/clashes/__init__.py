"""The matches of constraints, in a form from which a user can correct the data.

`faults.py` counts each fault once. For the first few, `causes.py` finds the stated triples behind them and `files.py`
the files that have those. `report.py` puts it together.
"""
