"""What all syntaxes share: paths, compression, encodings, options, rejected lines, and safe output.

Read `options.py` first. Input goes from `files.py` through `compression.py` and `text.py`, and `detection.py` names its
syntax. `output.py` and `destination.py` are for writing.
"""
