"""Justifications: a minimal set of an ontology's own axioms from which a conclusion follows.

Read `search.py` first. It proves the goal in a small part of the ontology (`modules.py`), drops the axioms that the
proof could do without (`minimizing.py`), and `text.py` prints the rest.
"""
