"""Proofs: why a triple follows, or why the data is inconsistent.

Read `pipeline.py` first. It parses the goal (`goals.py`), evaluates the rules round by round (`rounds.py`), searches
backwards from the goal (`search.py`), and prints the steps (`tree.py`).
"""
