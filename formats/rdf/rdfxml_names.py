"""The names that have a meaning in the syntax of RDF/XML, as terms."""

from sorites.formats.rdf.terms import rdf

SYNTAX_ATTRIBUTES = {"ID", "about", "parseType", "resource", "nodeID", "datatype"}
_RESERVED = {"RDF", "aboutEach", "aboutEachPrefix", "bagID", *SYNTAX_ATTRIBUTES}
NOT_NODES = set(map(rdf, (*_RESERVED, "li")))
NOT_PROPERTIES = set(map(rdf, (*_RESERVED, "Description")))
ROOT, DESCRIPTION, LI, TYPE, FIRST, REST, NIL = map(rdf, ("RDF", "Description", "li", "type", "first", "rest", "nil"))
