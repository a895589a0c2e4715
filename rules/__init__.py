"""Rules as data: their types, their syntax, the built-in rule sets, and the analysis that every strategy follows.

Read `program.py` first. `syntax` and `sets` make a `Program` from rule files, and `planning` turns that into a `Plan`.
`distribution` decides how a plan is spread over partitions. `builtins` and `datatypes` give FILTER and BIND their
meaning. Nothing here reads data or imports a data library.
"""
