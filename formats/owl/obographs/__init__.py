"""Reads OBO Graphs JSON: `document.py` checks its shape, `meta.py` maps annotations, and `reader.py` the axioms."""
