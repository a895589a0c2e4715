"""The built-in rule sets, as `.dlog` files, and the loading of a program from them and from users' files.

Read `rdfs.dlog` first, and then `loading.py`. A new set needs a `.dlog` file and a line in `built_in.py`.
"""
