"""The RDF syntaxes, and the canonical form of terms that all readers give.

Read `ntriples.py` first, which is the fastest and most used reader. `terms.py` says what is canonical, `encoded.py` has
the batches that readers give, and `writing.py` has all the writers. `turtle.py` and `rdfxml.py` each divide a file
between a reader of columns, which takes the usual forms, and a parser, which takes all others and names every error.
"""
