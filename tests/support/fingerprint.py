"""The fingerprint in which the known answers of the public test data are given."""

import gzip
import hashlib

import pyoxigraph as ox


def read_triples(path):
    """The triples of an N-Triples file or a folder of parts, by a parser that is not ours, as tuples of text."""
    parts = [part for part in path.iterdir() if part.name[0] not in "._"] if path.is_dir() else [path]
    triples = []
    for part in parts:
        content = gzip.decompress(part.read_bytes()) if part.suffix == ".gz" else part.read_bytes()
        quads = ox.parse(content, format=ox.RdfFormat.N_TRIPLES)
        triples += [(str(quad.subject), str(quad.predicate), str(quad.object)) for quad in quads]
    return triples


def fingerprint(triples):
    """The number of triples, which counts a duplicate twice, and a hash of those without blank nodes."""
    lines = sorted(" ".join(triple) for triple in triples if not any(term.startswith("_:") for term in triple))
    checksum = hashlib.sha256("\n".join(lines).encode()).hexdigest()
    return f"{len(triples)} {checksum[:16]}"
