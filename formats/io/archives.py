"""Lists and reads the members of a zip file."""

import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO

from sorites.errors import InputError
from sorites.formats.io.streams import CHUNK_BYTES

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, OSError)


def members_of(stream: BinaryIO, name: str) -> tuple[list[str], Callable[[str], Iterator[bytes]]]:
    """The sorted names of the files in an archive, and a function from such a name to the content."""
    try:
        archive = zipfile.ZipFile(stream)
    except (*_DAMAGE, NotImplementedError):
        raise InputError("The zip data is cut off or damaged. Download or copy the file again.", name) from None
    entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
    by_name = {entry.filename.replace("\\", "/").removeprefix("./"): entry for entry in entries}
    if len(by_name) < len(entries):
        raise InputError("The archive has two files of the same name. Unpack it and keep the one you mean.", name)

    def content(member: str) -> Iterator[bytes]:
        try:
            with archive.open(by_name[member]) as file:
                while chunk := file.read(CHUNK_BYTES):
                    yield chunk
        except RuntimeError:
            cause = "It is encrypted, or packed by a method that Python does not read. Unpack the archive first."
            raise InputError(cause, f"{name}/{member}") from None
        except _DAMAGE as error:
            raise InputError(f"The zip data is damaged: {error}.", f"{name}/{member}") from None

    return sorted(by_name), content
