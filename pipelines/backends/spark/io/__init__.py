"""Reading, encoding, decoding and writing on Spark.

Read `data.py` first, which is the interface, and then `reading.py`. Line-based files are read in splits (`lines.py`),
other files as streams (`streaming.py`), and DataFrames where they are (`frames.py`). All give the rows of `rows.py`,
which `encoding.py` encodes in one pass.
"""
