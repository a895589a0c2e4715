"""What the Spark strategies share: relations in work files, their sizes, joins as DataFrames, and the journal.

Read `base.py` first, and then `relation.py`.
"""
