"""Reads and writes gzip, bzip2, xz and Zstandard streams, and refuses damaged or truncated ones."""

import bz2
import lzma
import sys
from collections.abc import Iterator
from importlib import import_module
from typing import Any, BinaryIO

from sorites.errors import InputError
from sorites.formats.io.streams import CHUNK_BYTES


def decompressed(chunks: Iterator[bytes], compression: str, name: str) -> Iterator[bytes]:
    """The content of all members of a compressed stream.

    The libraries' file objects are not used, because some take a damaged member or a truncated frame for the end.
    """
    member = None
    for chunk in _slices(chunks):
        while chunk:
            if member is None:
                # Tapes and the xz format pad with zeros between members.
                if not (chunk := chunk.lstrip(b"\0")):
                    break
                member = _decompressor(compression)
            yield _inflate(member, chunk, compression, name)
            while not member.eof and not member.needs_input:
                yield _inflate(member, b"", compression, name)
            chunk, member = (member.unused_data, None) if member.eof else (b"", member)
    if member is not None:
        raise cut_off(compression, name)


def _slices(chunks: Iterator[bytes], size: int = 1 << 16) -> Iterator[bytes]:
    """Small pieces of the chunks. Ending a member copies the rest of its piece, and some files have a member a line."""
    return (chunk[start : start + size] for chunk in chunks for start in range(0, len(chunk), size))


def cut_off(compression: str, name: str) -> InputError:
    return InputError(f"The {compression} data is cut off. Download or copy the file again.", name)


def damaged(compression: str, cause: str, name: str) -> InputError:
    return InputError(f"The {compression} data is damaged: {cause}.", name)


def _inflate(member: Any, data: bytes, compression: str, name: str) -> bytes:
    try:
        content: bytes = member.decompress(data, CHUNK_BYTES)
    except MemoryError:
        raise
    except Exception as error:  # Each library has an error class of its own.
        raise damaged(compression, str(error), name) from None
    return content


def _decompressor(compression: str) -> Any:
    if compression == "gzip":
        from isal import igzip_lib

        return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)
    if compression == "zstd":
        zstd = _zstd()
        # Large dumps are packed with --long=31, whose window the default refuses.
        return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: 31})
    return bz2.BZ2Decompressor() if compression == "bzip2" else lzma.LZMADecompressor()


def compressing(stream: BinaryIO, compression: str) -> Any:
    """A file that compresses into `stream`. Closing it ends the compressed data and leaves `stream` open."""
    if compression == "gzip":
        from isal import igzip

        return igzip.IGzipFile(filename="", mode="wb", fileobj=stream, mtime=0)  # type: ignore[no-untyped-call]
    if compression == "zstd":
        zstd = _zstd()
        file = zstd.ZstdFile(stream, "wb", options={zstd.CompressionParameter.checksum_flag: 1})
        # With no write there would be no frame, and a file of no bytes reads as cut off.
        file.write(b"")
        return file
    return bz2.BZ2File(stream, "wb") if compression == "bzip2" else lzma.LZMAFile(stream, "wb", preset=1)


def _zstd() -> Any:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
