"""From the values of a command's flags to the options and outputs that its pipeline takes."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from sorites.errors import UsageError
from sorites.formats.io.options import WriteOptions
from sorites.pipelines.core.options import Options, RunOptions
from sorites.pipelines.runtime.outputs import Outputs


def options_and_outputs(output: str | None, flags: Mapping[str, Any], **more: Any) -> tuple[Options, Outputs]:
    names = "format", "output_graph", "overwrite", "compression", "output_columns"
    format, graph, overwrite, compression, columns = map(flags.get, names)
    writing = WriteOptions(format, graph, bool(overwrite), compression, columns, flags.get("graphs") == "separate")
    outputs = Outputs(output, writing, flags.get("report"), **more)
    options = {name: value for name, value in flags.items() if name in RunOptions.__annotations__}
    options["contexts"] = _context_files(options.get("contexts", ()))
    if options.get("on_error") == "skip":
        options.setdefault("rejects", outputs.default_rejects)
    return Options.of(cast(RunOptions, {**options, "progress": not flags.get("quiet")})), outputs


def _context_files(values: Sequence[str]) -> dict[str, str]:
    files: dict[str, str] = {}
    for value in values:
        url, _, path = value.rpartition("=")  # The URL may have a query.
        if not url or not path:
            raise UsageError(f"--context takes URL=FILE, not {value!r}.")
        if files.setdefault(url, path) != path:
            raise UsageError(f"--context names {url} twice.")
    return files


def named_paths(flag: str, values: Sequence[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for value in values:
        name, _, path = value.partition("=")
        if not name or not path:
            raise UsageError(f"{flag} takes NAME=PATH, not {value!r}.")
        if name in pairs:
            raise UsageError(f"{flag} names {name} twice.")
        pairs[name] = path
    return pairs
