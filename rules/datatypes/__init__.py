"""The values that literals denote, by XML Schema 1.1 and the datatype map of OWL 2.

Read `values.py` first. It has the table of datatypes, and the other modules parse one family of lexical forms each.
"""
