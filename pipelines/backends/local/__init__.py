"""The back end that runs in this process, with no Java.

Read `engine.py` first. `data.py` reads and writes triples, and `relations.py` the tables of users' rules.
"""
