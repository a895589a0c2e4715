"""The command line, and the scripts that spark-submit starts.

Read `commands.py` first. Each command there calls the `perform` function of its pipeline. `cli.py` is the entry point,
and `flags.py` has the flags that commands share.
"""
