"""The pipelines of `infer` and `update`: compute a closure, store it, and bring a stored one up to date.

Read `pipeline.py` first. `task.py` has the request and `inference.py` the result. `update.py` goes on from what
`closure_store.py` wrote, with the changes that `changes.py` reads or that `dump.py` finds.
"""
