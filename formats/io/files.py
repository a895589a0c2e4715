"""Expands local paths, folders and globs to the files that they name."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from urllib.parse import unquote, urlsplit

from sorites.errors import InputError
from sorites.formats.io.detection import is_hidden
from sorites.formats.io.output import RESULT_MARKER

STANDARD_STREAM = "-"


def local_path(source: str | os.PathLike[str]) -> str:
    """A path as it is, and a `file:` URI as a path."""
    path = os.fspath(source)
    if path.startswith("file:/") and urlsplit(path).netloc in ("", "localhost"):
        path = re.sub(r"\Afile:(?://[^/]*)?", "", path)
        return path if os.path.lexists(path) else unquote(path)
    return path if os.path.lexists(path) else os.path.expanduser(path)


def is_remote(path: str) -> bool:
    return re.match(r"[A-Za-z][\w+.-]+://", path) is not None


def matches(path: str) -> list[str]:
    """What exists under a name, or else under that name as a glob."""
    if path == STANDARD_STREAM or os.path.lexists(path):
        return [path]
    # The folders at the start that exist are names, whatever brackets they have.
    folder = os.path.dirname(path)
    while folder and not os.path.isdir(folder) and folder != os.path.dirname(folder):
        folder = os.path.dirname(folder)
    found = glob.glob(path[len(folder) :].lstrip(os.sep), root_dir=folder or None, recursive=True)
    return sorted(os.path.join(folder, match) for match in found if not any(map(is_hidden, match.split(os.sep))))


def list_files(paths: Iterable[str], is_whole: Callable[[str], bool]) -> list[str]:
    """Each file once, sorted. A folder for which `is_whole` holds is listed itself, in place of its files."""
    found: dict[str, str] = {}
    for path in paths:
        if not path:
            raise InputError("The name of an input is empty.")
        roots = matches(path)
        if not roots:
            if is_remote(path):
                raise InputError("The local strategy reads only files of this machine. Download it first.", path)
            raise InputError("No file matches." if re.search(r"[*?]", path) else "No such file or folder.", path)
        files = [file for root in roots for file in walk(root, is_whole)]
        if not files:
            raise InputError("There are no files to read here. Names that start with . or _ are passed over.", path)
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    return sorted(found.values(), key=os.path.abspath)


def document_of(file: str) -> str:
    """The key for `blank_nodes.scopes`: the parts of one of our results are one document."""
    folder, name = os.path.split(os.path.abspath(file))
    return folder if name.startswith("part-") and os.path.exists(os.path.join(folder, RESULT_MARKER)) else file


def walk(root: str, is_whole: Callable[[str], bool], with_folders: bool = False) -> Iterator[str]:
    """The files at or under a path, through links too, but for those that are not data."""
    waiting, seen = [root], set()
    while waiting:
        path = waiting.pop()
        is_folder = path != STANDARD_STREAM and os.path.isdir(path) and not is_whole(path)
        if with_folders or not is_folder:
            yield path
        if is_folder and (real := os.path.realpath(path)) not in seen:
            seen.add(real)
            with read_errors(path):
                names = sorted(os.listdir(path), reverse=True)
            waiting += [os.path.join(path, name) for name in names if not is_hidden(name)]


@contextmanager
def read_errors(name: str) -> Iterator[None]:
    """Raise an OSError from the block as an InputError that names the input."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read it: {cause_of(error)}.", name) from None


def cause_of(error: OSError) -> str:
    """One line. pyarrow's own text repeats the path, so the system's is used where there is one."""
    return os.strerror(error.errno) if error.errno else str(error).strip().partition("\n")[0]
