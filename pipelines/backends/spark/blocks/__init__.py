"""Triples on Spark as blocks of dictionary-encoded text, which Spark moves without looking inside.

Read `cells.py` first, which is the table that holds them. `merging.py` is the one shuffle that removes duplicates, and
`encoding.py` turns blocks into the ids that the strategies join.
"""
