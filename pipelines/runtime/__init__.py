"""One run of a pipeline: its set-up, its back end, its outputs and its result.

Read `setup.py` first, and then `run.py`.
"""
