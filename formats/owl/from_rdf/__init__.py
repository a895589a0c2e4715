"""The W3C mapping the other way round: from triples to OWL axioms, and from those to text.

Read `axioms.py` first. A construct is a tuple: its name in functional syntax, then its arguments.
"""
