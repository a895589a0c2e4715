"""The pipeline of `classify`, which computes the class hierarchy of an OWL 2 EL ontology.

Read `pipeline.py` first. The calculus itself is not here: it is ordinary rules, in `rules/sets/el*.dlog`.
"""
