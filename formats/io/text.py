"""Transcodes text to UTF-8, and cuts it into blocks of whole lines."""

import codecs
import re
from collections.abc import Iterator

from sorites.errors import InputError
from sorites.formats.io.limits import MAX_LINE_BYTES, too_long
from sorites.formats.io.streams import peek

BLOCK_BYTES = 8 << 20

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_XML_DECLARATION = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([A-Za-z][\w.-]*)["']""")
NAME_THE_ENCODING = "Name the file's encoding with --encoding, such as --encoding cp1252."


def encoding_of(head: bytes, option: str | None) -> str:
    """Python's name for the encoding. A byte-order mark decides, then the option, then an XML declaration."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if option is not None:
        return codecs.lookup(option).name.replace("utf-8-sig", "utf-8")
    if declared := _XML_DECLARATION.match(head):
        name = declared[1].decode().lower()
        # A declaration that can be read byte by byte is not in UTF-16, whatever it says.
        return "utf-8" if name.startswith("utf") else name
    return "utf-8"


def as_utf8(chunks: Iterator[bytes], option: str | None, name: str) -> Iterator[bytes]:
    """The text without its byte-order mark. What is taken for UTF-8 passes unchecked: its parser checks it."""
    head, chunks = peek(chunks, 1024)
    encoding = encoding_of(head, option)
    if encoding != "utf-8":
        chunks = _transcoded(chunks, encoding, name)
    elif len(head) >= 4 and (head[0:4:2] == b"\0\0") != (head[1:4:2] == b"\0\0"):
        guess = "utf-16-le" if head[0] else "utf-16-be"
        raise InputError(f"The text is not UTF-8. If it is UTF-16, say --encoding {guess}.", name, 1)
    _, chunks = peek(chunks, len(codecs.BOM_UTF8))
    yield next(chunks).removeprefix(codecs.BOM_UTF8)
    yield from chunks


def not_utf8(error: UnicodeDecodeError) -> str:
    return f"Byte 0x{error.object[error.start]:02X} is not UTF-8. {NAME_THE_ENCODING}"


def _transcoded(chunks: Iterator[bytes], encoding: str, name: str) -> Iterator[bytes]:
    try:
        b" ".decode(encoding, "ignore")
    except (LookupError, UnicodeError):
        raise InputError(f"The encoding {encoding!r} is unknown. {NAME_THE_ENCODING}", name, 1) from None
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for chunk in chunks:
            text = decoder.decode(chunk)
            line += text.count("\n")
            yield text.encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(encoding, "replace").count("\n")
        raise InputError(f"The text is not valid {encoding}. {NAME_THE_ENCODING}", name, line) from None


class LineTooLong(Exception):
    """The line after the last block is over the limit. Whoever counts the lines knows its number."""

    def located(self, name: str, line: int) -> InputError:
        return InputError(too_long("line"), name, line)


def with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """CRLF and CR become LF."""
    after_return = False
    for chunk in filter(None, chunks):
        if after_return:
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        yield chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk


def line_blocks(chunks: Iterator[bytes], share: float = 1) -> Iterator[bytes]:
    """Blocks of whole lines, each about this `share` of BLOCK_BYTES. The last line gets a line feed if it lacks one."""
    pending: list[bytes] = []
    size = open_line = 0
    for chunk in chunks:
        mark = b"\n" if b"\n" in chunk else b"\r"
        # A final CR may be the first half of a CRLF, which has to stay in one block.
        end = chunk.rfind(mark, 0, None if mark == b"\n" else -1) + 1
        if open_line + (chunk.find(mark) if end else len(chunk)) > MAX_LINE_BYTES:
            if size > open_line:
                yield b"".join(pending)[: size - open_line]
            raise LineTooLong
        open_line = len(chunk) - end if end else open_line + len(chunk)
        size += len(chunk)
        if end and size >= share * BLOCK_BYTES:
            # Only a join of bytes objects lets other threads run meanwhile.
            yield b"".join([*pending, chunk[:end]])
            pending, size = [chunk[end:]], open_line
        else:
            pending.append(chunk)
    if size:
        yield b"".join([*pending, b"\n" if open_line else b""])


def count_lines(text: bytes) -> int:
    ends = text.count(b"\n")
    return ends + text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else ends


def check_utf8(text: bytes, name: str, first_line: int) -> None:
    try:
        if not text.isascii():
            text.decode()
    except UnicodeDecodeError as error:
        raise InputError(not_utf8(error), name, first_line + count_lines(text[: error.start])) from None
