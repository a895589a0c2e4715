"""The kernel as one of many partitions that exchange facts in rounds.

Read `partition.py` first. `rules.distribution` says where facts must go, `owners.py` hashes them to partitions, and
`messages.py` has what is sent. Carrying the messages is left to the caller.
"""
