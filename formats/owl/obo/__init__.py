"""The reader for OBO files, which translates them to OWL axioms as the OWL API does.

Read `reader.py` first. `syntax.py` parses the lines, and `names.py` turns ids into IRIs.
"""
