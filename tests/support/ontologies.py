"""Small ontologies in and out of the classifier, with short names."""

import re

import sorites

BASE = "http://example.org/"
HEAD = f"Prefix(:=<{BASE}>)\nOntology(\n"


def write(folder, axioms, name="ontology.ofn"):
    path = folder / name
    path.write_text(f"{HEAD}{axioms}\n)\n", encoding="utf-8")
    return path


def classified(folder, axioms, **options):
    return sorites.classify(write(folder, axioms), **options)


def short(term):
    return re.sub(rf"^<?(?:{BASE}|http://www\.w3\.org/[^#]*#)|>$", "", term)


def written(result):
    """A result's triples, each like "A subClassOf B"."""
    return {" ".join(map(short, triple)) for triple in result.to_polars().rows()}
