"""The store: encoded triples and their terms as Parquet files, with one writer at a time.

Read `manifest.py` first, and then `transaction.py`. docs/reference/store.md specifies the format.
"""
