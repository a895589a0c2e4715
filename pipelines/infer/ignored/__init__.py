"""Finds the OWL constructs in the input that the chosen rules do not use, so that a run can say where it is incomplete.

Read `constructs.py` first.
"""
