"""Cuts a compressed file into pieces of whole lines, which other processes can unpack independently.

A piece is a series of segments. Each is a bzip2 block of the file, or text that was packed again with LZ4.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress

from sorites.errors import InputError
from sorites.formats.io import bzip2
from sorites.formats.io.compression import decompressed
from sorites.formats.io.limits import MAX_LINE_BYTES
from sorites.formats.io.streams import CHUNK_BYTES

# A segment starts with its packed size, and the size of its text if it is LZ4, or else 0.
_SIZES = struct.Struct("<II")
# A final CR may be the first half of a CRLF.
_LINE_END = re.compile(rb"\n|\r(?=[^\n])")


def cut(chunks: Iterator[bytes], compression: str, name: str, piece_bytes: int) -> Iterator[bytes]:
    """Pieces with about `piece_bytes` of text each. Only a line over MAX_LINE_BYTES may span pieces.

    If the file is cut off or damaged, the whole lines before the fault come first, and then the InputError.
    Damage inside a bzip2 block may be left for `text_of` to find.
    """
    cutter = _Cutter(piece_bytes)
    try:
        for item in bzip2.split(chunks, name) if compression == "bzip2" else decompressed(chunks, compression, name):
            if not isinstance(item, bzip2.Block):
                yield from cutter.add_text(item)
            elif item.text_bytes < cutter.room:
                cutter.add_block(item)
            else:
                for text in bzip2.unpacked(item.stream, name):
                    yield from cutter.add_text(text)
    except InputError:
        cutter.drop_open_line(name)
        yield from cutter.finish()
        raise
    yield from cutter.finish()


def text_of(piece: bytes, name: str) -> Iterator[bytes]:
    """The text of a piece from `cut`, in chunks."""
    import pyarrow as pa

    end = 0
    while end < len(piece):
        packed_bytes, text_bytes = _SIZES.unpack_from(piece, end)
        start = end + _SIZES.size
        end = start + packed_bytes
        if text_bytes:
            yield pa.decompress(piece[start:end], text_bytes, "lz4_raw", asbytes=True)
        else:
            yield from filter(None, bzip2.unpacked(piece[start:end], name))


class _Cutter:
    """The piece in the making: its segments, and after them the text that is not packed yet."""

    def __init__(self, piece_bytes: int) -> None:
        self._piece_bytes = piece_bytes
        self._segments: list[bytes] = []
        self._segment_text_bytes = 0
        self._text = bytearray()

    @property
    def room(self) -> int:
        return self._piece_bytes - self._segment_text_bytes - len(self._text)

    def add_block(self, block: bzip2.Block) -> None:
        self._pack(len(self._text))
        self._segments.append(_SIZES.pack(len(block.stream), 0) + block.stream)
        self._segment_text_bytes += block.text_bytes

    def add_text(self, text: bytes) -> Iterator[bytes]:
        """Yields the pieces that this text completes. Each ends at the first line end at which it is full."""
        searched = len(self._text) - 1
        self._text += text
        while self.room <= 0:
            full_at = len(self._text) + self.room - 1
            if line_end := _LINE_END.search(self._text, max(full_at, searched)):
                yield self._take(line_end.end())
            elif -self.room > MAX_LINE_BYTES:
                # The last byte stays, because it may be a CR.
                yield self._take(len(self._text) - 1)
            else:
                break
            searched = 0
        # Packing is quicker while the text is in the processor's cache.
        if self.room > 0 and len(self._text) >= CHUNK_BYTES // 2:
            self._pack(len(self._text))

    def drop_open_line(self, name: str) -> None:
        """Go back to the last line end, which may lie in a segment."""
        while not (end := max(self._text.rfind(b"\n"), self._text.rfind(b"\r")) + 1) and self._segments:
            with suppress(InputError):
                self._text = bytearray().join(text_of(self._segments.pop(), name))
        del self._text[end:]

    def finish(self) -> Iterator[bytes]:
        if self._segments or self._text:
            yield self._take(len(self._text))

    def _take(self, end: int) -> bytes:
        self._pack(end)
        piece = b"".join(self._segments)
        self._segments, self._segment_text_bytes = [], 0
        return piece

    def _pack(self, end: int) -> None:
        import pyarrow as pa

        for start in range(0, end, CHUNK_BYTES):
            text = self._text[start : min(start + CHUNK_BYTES, end)]
            packed = pa.compress(text, "lz4_raw", asbytes=True)
            self._segments.append(_SIZES.pack(len(packed), len(text)) + packed)
        self._segment_text_bytes += end
        del self._text[:end]
