"""The two back ends, `local` and `spark`. Each implements `core.data.Data` and `core.engine.Engine`.

Read `local/engine.py` first, which is the shortest engine.
"""
