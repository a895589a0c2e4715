"""Readers for the OWL syntaxes that are not RDF. They give the triples of the W3C's mapping of OWL 2 to RDF.

Read `functional.py` first. It and `owlxml.py` share `grammar.py`, and map what they parse with `axioms.py` and
`expressions.py`. The OBO reader is in `obo`.
"""
