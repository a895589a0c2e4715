"""Writes the syntaxes that are put in order as a whole, and so in memory: RDF/XML and functional syntax."""

from collections.abc import Iterator
from contextlib import nullcontext
from itertools import islice
from typing import BinaryIO

import polars as pl

from sorites.formats.io.compression import compressing
from sorites.formats.io.notes import ReadNotes
from sorites.formats.io.output import Output
from sorites.formats.owl.from_rdf.axioms import ontology_of
from sorites.formats.owl.from_rdf.functional import functional_text
from sorites.formats.rdf.descriptions import Descriptions
from sorites.formats.rdf.iris import shortened
from sorites.formats.rdf.prefixes import Prefixes
from sorites.formats.rdf.rdfxml_writer import rdfxml_text
from sorites.formats.rdf.triple_terms import need_rdf_12


def write_document(stream: BinaryIO, triples: pl.DataFrame, output: Output, notes: ReadNotes) -> None:
    """The `notes` have the prefixes of the inputs, and get a warning if a triple is left out."""
    prefixes = Prefixes(notes.prefixes)
    if output.syntax == "rdfxml":
        texts = rdfxml_text(Descriptions(triples.iter_rows()), prefixes)
    else:
        texts = _functional(triples, prefixes, notes)
    with compressing(stream, output.compression) if output.compression else nullcontext(stream) as sink:
        while batch := "".join(islice(texts, 1000)):
            sink.write(batch.encode())


def _functional(triples: pl.DataFrame, prefixes: Prefixes, notes: ReadNotes) -> Iterator[str]:
    beyond_owl = need_rdf_12(triples.to_series(2))
    ontology = ontology_of(graph := Descriptions(triples.filter(~beyond_owl).iter_rows()))
    if unmapped := [*ontology.unmapped, *triples.filter(beyond_owl).iter_rows()]:
        example = " ".join(shortened(Prefixes(notes.prefixes).short(term)) for term in min(unmapped))
        notes.say(
            f"functional syntax has no form for {len(unmapped):,} of the triples, such as {example}, "
            "so the output lacks them. A .owl or .ttl file holds every triple."
        )
    return functional_text(ontology, graph, prefixes)
