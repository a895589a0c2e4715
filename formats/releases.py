"""Gathers the inputs that are SNOMED CT release packages. They are one document, as one may replace another's rows."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial

from sorites.errors import InputError
from sorites.formats.io.files import read_errors
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.streams import chunks_of
from sorites.formats.owl.rf2 import packages
from sorites.formats.paths.listing import Listed
from sorites.formats.paths.places import read_locally
from sorites.formats.reading import Member, archive_members


@dataclass(frozen=True)
class Release:
    """`files` are RF2 tables, and zip files that hold some."""

    files: Sequence[Listed]

    @contextmanager
    def opened(self) -> Iterator[list[Member]]:
        with ExitStack() as stack:
            members = []
            for file in self.files:
                if packages.is_table(file.name):
                    members.append(Member(file.name, file.document, partial(_content, file)))
                else:
                    members += stack.enter_context(_archive(file))
            yield members


def split_off_release(
    files: Sequence[Listed], named: Collection[str], options: ReadOptions, least_archives: int = 2
) -> tuple[list[Listed], list[Release]]:
    """The other files, and the release if there is one. With no tables, zip files count from `least_archives` on."""
    if options.input_format not in (None, "rf2"):
        return list(files), []
    plain = [file for file in files if not file.entry.is_folder]
    tables = [file for file in plain if packages.is_table(file.name)]
    archives = [file for file in plain if _may_be_package(file)]
    if tables or len(archives) >= least_archives:
        tables += filter(_has_tables, archives)
    ancillary = packages.ancillary([file.entry.place.uri for file in plain]) if tables else set()
    # A shell's * names a package's papers too. Any other file that the user names is meant.
    unwanted = {
        file.name
        for file in plain
        if file.entry.place.uri in ancillary and (file.name not in named or packages.is_paper(file.name))
    }
    unwanted.update(file.name for file in tables)
    return [file for file in files if file.name not in unwanted], [Release(tables)] if tables else []


def _may_be_package(file: Listed) -> bool:
    """To look into a remote file takes a download, so its name has to suggest it."""
    is_cheap = file.entry.place.is_local and file.entry.size > 0
    return file.name.lower().endswith(".zip") and (is_cheap or bool(re.search(r"(?i)snomed|sct|rf2", file.name)))


def _has_tables(file: Listed) -> bool:
    # What is wrong with a file is said when it is read.
    with suppress(InputError), _archive(file) as members:
        return any(packages.is_table(member.name) for member in members)
    return False


@contextmanager
def _archive(file: Listed) -> Iterator[list[Member]]:
    with read_errors(file.name), read_locally(file.entry.place) as local, open(local, "rb") as stream:
        yield archive_members(stream, file.name)


def _content(file: Listed) -> Iterator[bytes]:
    with read_locally(file.entry.place) as local, open(local, "rb") as stream:
        yield from chunks_of(stream)
