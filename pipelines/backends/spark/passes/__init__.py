"""Keeps the triples that no rule joins out of a strategy's rounds. They stay in blocks, where the kernel meets them.

Read `driver.py` first. `schema.py` works out what a pass must do, and `task.py` does it to one block.
"""
