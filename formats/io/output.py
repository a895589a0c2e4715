"""Works out from an output's path and options which syntax to write, and whether as one file or as parts."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from sorites.errors import UsageError
from sorites.formats.io.detection import split_suffixes
from sorites.formats.io.options import OUTPUT_COMPRESSIONS, WriteOptions

# An empty file in each folder of parts. It says that the parts are one document, whose blank nodes span them.
RESULT_MARKER = "_SORITES"

PART_SUFFIXES = {"ntriples": ".nt", "nquads": ".nq", "turtle": ".ttl", "parquet": ".parquet"}

_UNWRITABLE = (".rdf", ".owl", ".xml", ".json")
_RESULT_ENTRY = re.compile(rf"\.?(?:part-\d.*|_SUCCESS|{RESULT_MARKER}|_(?:started|committed)_.*)(?:\.crc)?|\.DS_Store")


class Output(NamedTuple):
    """`syntax` is a key of PART_SUFFIXES, or "store". `graph` is a term, for N-Quads or a column of Parquet."""

    syntax: str
    compression: str | None
    one_file: bool
    graph: str | None

    def part_name(self, number: int) -> str:
        packing = OUTPUT_COMPRESSIONS[self.compression] if self.compression else ""
        return f"part-{number:05}{PART_SUFFIXES[self.syntax]}{packing}"


def plan_output(path: str, options: WriteOptions) -> Output:
    """A path with an RDF suffix is one file, `-` is standard output, and any other path is a folder."""
    if not path:
        raise UsageError("The output path is empty.")
    named, compression = split_suffixes(path)
    stem = path.lower().rpartition(".")[0] if compression else path.lower()
    if (named is not None and named not in PART_SUFFIXES) or stem.endswith(_UNWRITABLE):
        raise UsageError("Sorites does not write this syntax. Use .nt, .nq, .ttl or .parquet.", path)
    if compression == "zip" or (compression and named == "parquet"):
        raise UsageError("Only .nt, .nq and .ttl can be compressed, as .gz, .bz2, .xz or .zst.", path)
    one_file = path == "-" or named is not None or compression is not None

    syntax = named or options.format or "ntriples"
    if options.graph is not None and syntax == "ntriples" and named is None:
        syntax = "nquads"
    if options.format not in (None, syntax) and (options.format, syntax) != ("ntriples", "nquads"):
        raise UsageError(f"The suffix says {syntax}, but --format says {options.format}.", path)
    if (syntax == "store" and one_file) or (syntax == "parquet" and compression):
        raise UsageError(f"--format {syntax} cannot be written here. Name a folder.", path)
    if options.graph is not None and syntax not in ("nquads", "parquet"):
        raise UsageError(f"--output-graph needs a format that has graphs, .nq or Parquet, not {syntax}.", path)
    if options.compression is not None:
        if syntax in ("parquet", "store"):
            raise UsageError("Parquet and stores are compressed already. Leave out --compression.", path)
        if one_file and path != "-" and options.compression != compression:
            suffix = OUTPUT_COMPRESSIONS[options.compression]
            raise UsageError(f"With --compression {options.compression}, a file's name must end in {suffix}.", path)
    return Output(syntax, compression or options.compression, one_file, options.graph and f"<{options.graph}>")


def looks_like_parts(entries: Iterable[str]) -> bool:
    """Whether a folder with these entries holds nothing but an earlier result, so that it may be replaced."""
    names = list(entries)
    return not names or (RESULT_MARKER in names and all(_RESULT_ENTRY.fullmatch(name) for name in names))
