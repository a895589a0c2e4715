"""The `cached-schema` strategy, after WebPIE: the schema is closed on the driver and broadcast to the instance data.

Read `strategy.py` first. `attempt.py` has the loop of rounds, and `rounds.py` builds one round as a query.
"""
