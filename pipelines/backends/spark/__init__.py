"""The Spark back end, with its three strategies.

Read `strategies.py` first, and then `engine/base.py`. From the bottom up, `platform` has sessions and file systems,
`io` reads and writes, and `engine` has what the strategies share. `cached_schema`, `mapreduce` and `partitioned` each
add a fixpoint to that.
"""
