"""Reads the ordinary one-line axioms of functional syntax by the block, with Polars and NumPy.

It gives the triples that `functional.py` would, blank node labels included, and leaves all other lines and all errors
to that parser. A block goes through `tokens.py`, `trees.py` and `mapping.py`, and `reader.py` drives them.
"""
