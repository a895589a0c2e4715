"""Reads the XML catalogs in which Protégé and ROBOT say which file holds an imported ontology."""

import os
from urllib.parse import unquote
from xml.etree import ElementTree

from sorites.errors import InputError
from sorites.formats.io.files import is_remote, local_path, read_errors

CATALOG = "catalog-v001.xml"
_BASE = "{http://www.w3.org/XML/1998/namespace}base"


class Catalog:
    def __init__(self) -> None:
        self._read: set[str] = set()
        self._files: dict[str, str] = {}
        self._folders: dict[str, str] = {}

    def __bool__(self) -> bool:
        return bool(self._files or self._folders)

    def locate(self, iri: str) -> str | None:
        """The path or URL that stands for an IRI. It need not exist."""
        if iri in self._files:
            return self._files[iri]
        start = max((start for start in self._folders if iri.startswith(start)), key=len, default=None)
        return None if start is None else self._folders[start] + unquote(iri.removeprefix(start))

    def read(self, path: str) -> None:
        """Add the entries of a catalog, if there is one at `path`. Earlier entries win."""
        if not os.path.isfile(path) or os.path.realpath(path) in self._read:
            return
        self._read.add(os.path.realpath(path))
        try:
            with read_errors(path):
                pending = [(ElementTree.parse(path).getroot(), os.path.join(os.path.dirname(path), ""))]
        except ElementTree.ParseError as error:
            cause = f"the catalog is not well-formed XML: {str(error).partition(': line')[0]}"
            raise InputError(cause, path, error.position[0], error.position[1] + 1) from None
        except (LookupError, ValueError) as error:
            raise InputError(f"the catalog's encoding cannot be read: {error}", path) from None
        further = []
        while pending:
            element, base = pending.pop()
            kind, given = element.tag.rpartition("}")[2], element.attrib
            base = _resolved(given[_BASE], base) if given.get(_BASE) else base
            if kind == "uri" and {"name", "uri"} <= given.keys():
                self._files.setdefault(given["name"], _resolved(given["uri"], base))
            elif kind == "rewriteURI" and {"uriStartString", "rewritePrefix"} <= given.keys():
                self._folders.setdefault(given["uriStartString"], _resolved(given["rewritePrefix"], base))
            elif kind == "nextCatalog" and "catalog" in given:
                further.append(_resolved(given["catalog"], base))
            pending += [(child, base) for child in reversed(element)]
        for other in further:
            self.read(other)


def _resolved(reference: str, base: str) -> str:
    if reference.startswith("file:/"):
        return local_path(reference)
    if is_remote(reference):
        return reference
    as_written = os.path.join(os.path.dirname(base), reference)
    return as_written if os.path.lexists(as_written) else os.path.join(os.path.dirname(base), unquote(reference))
