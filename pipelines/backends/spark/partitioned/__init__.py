"""The `partitioned` strategy: each Spark task runs the kernel on its own facts, and the tasks exchange facts in rounds.

Read `driver.py` first, which has the logic and needs no Spark. `strategy.py` and `exchange.py` carry it out on Spark.
The work of one partition is in `kernel.distributed`.
"""
