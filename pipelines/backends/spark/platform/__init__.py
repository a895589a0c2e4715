"""Spark as a platform: sessions, file systems, the work folder, and errors. Nothing here knows of rules.

Read `session.py` first, and then `work.py`.
"""
