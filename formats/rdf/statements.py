"""Parses a single line of N-Triples or N-Quads with pyoxigraph, and says exactly what is wrong with a bad one."""

import pyoxigraph as ox

from sorites.backports import re
from sorites.formats.io.limits import MAX_TOKEN_BYTES, MAX_TRIPLE_NESTING, too_long, triples_too_deep
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.graphs import Quad
from sorites.formats.rdf.iris import TAGGED_TYPES, BadTerm, iri_term, shortened, unescaped
from sorites.formats.rdf.terms import XSD

TOKEN_TOO_LONG = too_long("term", MAX_TOKEN_BYTES)

_TOKEN = re.compile(r'"(?P<text>(?:[^"\\]++|\\.)*+)"|<<|<(?P<iri>[^<>]*+)>|#.*')
_PIECE = re.compile(r"(?:[^\\]{1,50}|\\u....|\\U.{8}|\\.){1,10000}+")
_STAND_IN = re.compile(r'<stand-in:[0-9]+>|"stand-in"')
_VERSION = re.compile(r'\s*VERSION\s*"[^"]*"\s*(?:#.*)?')
_PARSER_PLACE = re.compile(r"\AParser error (?:at|between) line .*?: ")
_TURTLE_DIRECTIVE = re.compile(r"\s*(?:@prefix|@base|PREFIX|BASE)\s")


def parse_statement(line: str, options: ReadOptions, syntax: ox.RdfFormat) -> Quad | None:
    """A line's terms, or None for a comment or a version. Raises BadTerm."""
    # The parser recurses on nested triple terms until the process dies.
    if "<<" in line and sum(token[0] == "<<" for token in _TOKEN.finditer(line)) > MAX_TRIPLE_NESTING:
        raise BadTerm(triples_too_deep())
    if _VERSION.fullmatch(line):
        return None
    originals: dict[str, str] = {}
    try:
        try:
            quads = list(ox.parse(line, syntax))
        except (SyntaxError, MemoryError):
            quads = list(ox.parse(_TOKEN.sub(lambda token: _stand_in(token, options, originals), line), syntax))
    except SyntaxError as error:
        hint = " If the file is Turtle, say --input-format turtle." if _TURTLE_DIRECTIVE.match(line) else ""
        raise BadTerm(cause_of(error) + hint) from None
    except MemoryError:
        raise BadTerm(TOKEN_TOO_LONG) from None
    if not quads:
        return None
    if len(quads) > 1:
        raise BadTerm("The line holds more than one statement.")
    subject, predicate, object_, graph = quads[0]
    terms = [str(subject), str(predicate), text_of(object_), "" if isinstance(graph, ox.DefaultGraph) else str(graph)]
    if originals:
        terms = [_STAND_IN.sub(lambda found: originals[found[0]], term) for term in terms]
    return terms[0], terms[1], terms[2], terms[3] or None


def text_of(term: object) -> str:
    """The canonical text of a term of pyoxigraph, which prints a triple without its outermost brackets."""
    return f"<<( {term} )>>" if isinstance(term, ox.Triple) else str(term)


def cause_of(error: SyntaxError) -> str:
    return shortened(_PARSER_PLACE.sub("", error.msg)).rstrip(". ") + "."


def _stand_in(token: re.Match[str], options: ReadOptions, originals: dict[str, str]) -> str:
    """Takes out an IRI or a text that the parser may refuse, so that it can check the rest of the line strictly."""
    if token["iri"] is not None:
        name, term = f"<stand-in:{len(originals)}>", iri_term(unescaped(token["iri"]), options)
        if term in (f"<{XSD}string>", *TAGGED_TYPES):
            return term
    elif token["text"] is not None:
        # In pieces, because the parser's buffer is shorter than our longest line.
        text = "".join(map(_canonical_text, _PIECE.findall(token["text"])))
        name, term = '"stand-in"', f'"{text}"'
    else:
        return token[0]
    originals[name] = term
    return name


def _canonical_text(written: str) -> str:
    [quad] = ox.parse(f'<a:> <a:> "{written}" .', ox.RdfFormat.N_TRIPLES)
    return str(quad.object)[1:-1]
