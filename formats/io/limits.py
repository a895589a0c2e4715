"""Limits on the size and nesting of input. They lie far above real data, and keep bad data from exhausting memory."""

# Room for 10 MB of text in which every character is a six-byte escape.
MAX_LINE_BYTES = 64 << 20
# The size of pyoxigraph's buffer, which must hold a whole token.
MAX_TOKEN_BYTES = 16 << 20
# A list that is written as nested rdf:rest takes two levels for each member.
MAX_NESTING = 100_000
# pyoxigraph recurses through nested triple terms, and nothing catches the end of its stack.
MAX_TRIPLE_NESTING = 128
# The JSON-LD parser's memory grows with the square of the depth.
MAX_JSON_NESTING = 256
# That parser recurses through terms of a context that are defined by each other.
MAX_TERM_CHAIN = 256
# It copies all terms for each level of nesting, which costs memory, and for each term's own context, which costs time.
MAX_TERMS_BY_NESTING = 5_000_000
MAX_TERMS_BY_CONTEXTS = 20_000_000
# What remote contexts add to one JSON-LD file. Each is copied to every place that names it.
MAX_INLINED_BYTES = 256 << 20
# Expat recurses through entities that refer to each other.
MAX_ENTITIES = 10_000
# An xml:base, or the default attributes of an element. Elements inherit these, and Expat does not count the copies.
MAX_INHERITED_CHARACTERS = 4096
# Compression within compression, as in a zip file of gzip files.
MAX_PACKINGS = 4


def too_long(what: str, limit: int = MAX_LINE_BYTES) -> str:
    return f"The {what} is longer than the limit of {limit >> 20} MiB."


def too_deep(limit: int = MAX_NESTING) -> str:
    return f"The nesting is deeper than the limit of {limit:,} levels."


def triples_too_deep() -> str:
    return f"Triple terms or reified triples are nested deeper than the limit of {MAX_TRIPLE_NESTING} levels."


def too_long_to_inherit(what: str) -> str:
    return f"The {what} is longer than the limit of {MAX_INHERITED_CHARACTERS:,} characters."
