"""Relations in memory, as sorted arrays of rows that are packed into integer keys.

Read `relation.py` first. A relation is a few sorted runs (`sorted_run.py`), whose keys `layout.py` packs.
"""
