"""The pipeline of `sorites plan`, which says in words how a program will run. It reads no data.

Read `pipeline.py` first.
"""
