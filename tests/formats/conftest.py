import polars as pl
import pytest

from sorites.formats import reading
from sorites.formats.io import streams, text
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf import turtle, xml_blocks
from sorites.formats.rdf.terms import COLUMNS
from sorites.pipelines.backends.local.data import LocalData


class Reader:
    """Loads sources and gives their triples as a set. `notes` are those of the last load."""

    def __init__(self, folder):
        self.folder = folder
        self.rejects = folder / "rejects.tsv"

    def __call__(self, *sources, **options):
        data = LocalData()
        self.notes = data.notes
        table = data.load(sources, ReadOptions(**{"rejects": str(self.rejects), **options}), ())
        frame = data.decode(table, COLUMNS)
        assert frame.dtypes == [pl.String] * 3
        return set(frame.rows())

    def text(self, content, name="data.nt", **options):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self(path, **options)

    def rejected(self):
        """The line, the cause and the text of each row of the rejects file."""
        header, *rows = self.rejects.read_bytes().decode(errors="surrogateescape").split("\n")[:-1]
        assert header == "file\tline\tcause\ttext"
        assert len(rows) == self.notes.rejected
        return [tuple(row.split("\t", 3)[1:]) for row in rows]


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


@pytest.fixture
def in_blocks(monkeypatch):
    """Call it to have Turtle and RDF/XML read as large files are: in blocks of about this size, and as columns.

    The first 1,024 bytes are still one block.
    """

    def cut(size):
        monkeypatch.setattr(reading, "HEAD_BYTES", 1024)
        monkeypatch.setattr(streams, "CHUNK_BYTES", size)
        monkeypatch.setattr(text, "BLOCK_BYTES", size)
        monkeypatch.setattr(turtle, "_BYTES_WORTH_COLUMNS", 0)
        monkeypatch.setattr(xml_blocks, "_BYTES_WORTH_COLUMNS", 1)

    return cut
