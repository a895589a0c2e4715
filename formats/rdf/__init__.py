"""The RDF syntaxes, and the canonical form of terms that all readers give.

Read `ntriples.py` first, which is the fastest and most used reader. `terms.py` says what is canonical, and `writing.py`
has all the writers.
"""
