import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pyarrow as pa
import pytest

from sorites.errors import InputError


def lines(numbers):
    return "".join(f"<a:s> <a:p> <a:o{number}> .\n" for number in numbers).encode()


def triples(numbers):
    return {("<a:s>", "<a:p>", f"<a:o{number}>") for number in numbers}


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


STREAMS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda content: pa.compress(content, "zstd", asbytes=True),
}
PACKERS = {**STREAMS, "zip": lambda content: zipped({"data.nt": content})}


@pytest.mark.parametrize("suffix", PACKERS)
def test_content_decides_the_compression(read, suffix):
    content = PACKERS[suffix](lines(range(3)))
    assert read.text(content, f"data.nt.{suffix}") == read.text(content, "data.nt") == triples(range(3))
    assert read.text(lines(range(3)), f"data.nt.{suffix}") == triples(range(3))


@pytest.mark.parametrize("suffix", STREAMS)
def test_every_member_is_read(read, suffix):
    text = lines(range(50_000))
    members = [text[:10], b"", text[10:-10], text[-10:]]
    assert read.text(b"".join(map(STREAMS[suffix], members)) + b"\0" * 8, f"data.{suffix}") == triples(range(50_000))


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_file_cut_off_anywhere_is_an_error(read, suffix):
    content = PACKERS[suffix](lines(range(5)))
    for length in range(len(content)):
        with pytest.raises(InputError, match="cut off"):
            read.text(content[:length], f"data.nt.{suffix}", on_error="skip")


@pytest.mark.parametrize("suffix", STREAMS)
def test_a_bad_later_member_is_an_error(read, suffix):
    member = STREAMS[suffix](lines(range(5)))
    for rest in (member[:1], member[:-1], b"?" + member[1:]):
        with pytest.raises(InputError, match=r"cut off|damaged"):
            read.text(member + rest, f"data.nt.{suffix}", on_error="skip")


def test_a_wrong_checksum_is_an_error(read):
    content = bytearray(gzip.compress(lines(range(5))))
    content[-6] ^= 1
    with pytest.raises(InputError, match="damaged"):
        read.text(content, "data.nt.gz")


def test_zip_members_are_files_of_their_own(read):
    members = {
        "dump/": "",
        "dump/a.ttl": "_:b a <a:C> .",
        "dump/b.nt.gz": gzip.compress(b"_:b <a:p> <a:o> ."),
        "__MACOSX/dump/._a.ttl": b"\0\5",
        "LICENSE": "Free.",
    }
    assert len({subject for subject, _, _ in read.text(zipped(members), "dump.zip")}) == 2
    with pytest.raises(InputError, match=r"dump\.zip/c\.nt:2: "):
        read.text(gzip.compress(zipped({**members, "c.nt": "\nbroken"})), "dump.zip")


def test_packings_have_a_limit(read):
    content = lines([1])
    for _ in range(5):
        content = gzip.compress(content)
    with pytest.raises(InputError, match="limit"):
        read.text(content)


def test_tar_is_refused_by_name(read):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("data.nt"))
    with pytest.raises(InputError, match="tar archives"):
        read.text(content.getvalue(), "data.tar.gz", on_error="skip")
