"""The canonical form of terms, as regular expressions for Polars. Text that matches them is valid and needs no parser.

They may miss such text, which then goes to the parser. They never accept other text.
"""

COLUMNS = ("subject", "predicate", "object")

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
XSD = "http://www.w3.org/2001/XMLSchema#"
# The namespace in which RDF/XML has its attribute for text directions.
ITS = "http://www.w3.org/2005/11/its"
NAMESPACES = {
    "rdf": RDF,
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "xsd": XSD,
}
rdf, rdfs, owl = (f"<{NAMESPACES[prefix]}{{}}>".format for prefix in ("rdf", "rdfs", "owl"))

Triple = tuple[str, str, str]

_HOST = r"[A-Za-z0-9._~\-]*(?::[0-9]*)?"
_SEGMENT = r"A-Za-z0-9._~!$&'()*+,;=:@\-\x{A0}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFEF}\x{10000}-\x{1FFFD}"
_PATH = rf"[{_SEGMENT}/?]*(?:%[0-9A-Fa-f]{{2}}[{_SEGMENT}/?]*)*"
_PLAIN = r'[^"\\\x00-\x1F\x7F\x{FFFE}\x{FFFF}]*'
_LANGUAGE = r"[a-z]{2,3}(?:-[a-z]{4})?(?:-[a-z]{2}|-[0-9]{3})?"
# No name that ends in "ing": xsd:string is not canonical, rdf:langString is not valid, and Rust cannot look ahead.
_DATATYPE = rf"<https?://{_HOST}/[A-Za-z0-9._~/\-]*(?:#[A-Za-z0-9._\-]*)?(?:[A-Za-fh-z0-9]|ong)>"

IRI = rf"<[A-Za-z][A-Za-z0-9+.\-]*:(?://{_HOST}(?:[/?]{_PATH})?|[A-Za-z0-9]{_PATH})(?:#{_PATH})?>"
BLANK = r"_:[A-Za-z0-9_][A-Za-z0-9_\-]*(?:\.[A-Za-z0-9_\-]+)*"
LITERAL = rf'"{_PLAIN}(?:\\[tbnrf"\\]{_PLAIN})*"(?:@{_LANGUAGE}|\^\^{_DATATYPE})?'

# In such a line the subject and the predicate end at the first two spaces, and the object before the final " .".
CANONICAL_LINE = rf"\A(?:{IRI}|{BLANK}) {IRI} (?:{IRI}|{BLANK}|{LITERAL}) \.\z"

# What may stand in each column of a frame of triples.
CANONICAL_TERM = {
    "subject": rf"\A(?:{IRI}|{BLANK})\z",
    "predicate": rf"\A{IRI}\z",
    "object": rf"\A(?:{IRI}|{BLANK}|{LITERAL})\z",
}


def column_names(arity: int) -> list[str]:
    return [f"c{position}" for position in range(arity)]
