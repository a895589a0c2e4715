"""The files that a command is to write. They are checked before any input is read, and written when all is done."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from sorites.errors import OutputError, UsageError
from sorites.formats.io.options import WriteOptions
from sorites.pipelines.runtime.result import Result
from sorites.pipelines.runtime.run import Run

_URI = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+:/")


@dataclass(frozen=True)
class Outputs:
    """`path` gets the result's triples. The last three are for `infer`, and their keys are names of relations."""

    path: str | None = None
    writing: WriteOptions = field(default_factory=WriteOptions)
    report: str | None = None
    resume: bool = False
    relations: Mapping[str, str] = field(default_factory=dict)
    undefined_relations: Mapping[str, str] = field(default_factory=dict)
    undefined_triples: Sequence[str] = ()

    @property
    def results(self) -> list[str]:
        others = [*self.relations.values(), *self.undefined_relations.values(), *self.undefined_triples]
        return others if self.path is None else [self.path, *others]

    @property
    def default_rejects(self) -> str | None:
        return None if self.path in (None, "-") or _URI.match(self.path) else f"{self.path.rstrip('/')}.rejects.tsv"

    def check(self, run: Run, reserve: bool) -> None:
        """Refuse what could not be written. With `reserve`, `path` is written anew, and a store there is reserved."""
        _require_distinct([path for path in (*self.results, self.report, run.options.reading.rejects) if path])
        if (path := self.report) is not None:
            if _URI.match(path) or not path.lower().endswith((".json", ".html")):
                raise UsageError(f"--report takes a .json or .html file on this machine, not {path}.")
            if any(os.path.realpath(source) == os.path.realpath(path) for source in run.inputs):
                raise OutputError("the report would replace an input. Choose another name.", path)
            if os.path.lexists(path) and not self.writing.overwrite:
                raise OutputError("this exists already. Give --overwrite to replace it.", path)
        if self.path is not None and reserve:
            run.data.check_output(self.path, self.writing, run.inputs)
            if self.writing.format == "store" and not os.path.isfile(self.path):
                run.data.stores.reserve(self.path)
        for path in (*self.relations.values(), *self.undefined_relations.values()):
            from sorites.pipelines.runtime.relations import check_export

            check_export(run.data, path, self.writing.overwrite, run.inputs)
        for path in self.undefined_triples:
            run.data.check_output(path, WriteOptions(overwrite=self.writing.overwrite), run.inputs)

    def write(self, result: Result) -> None:
        if self.path is not None:
            writing = self.writing
            result.write(
                self.path,
                format=writing.format,
                output_graph=writing.graph,
                overwrite=writing.overwrite,
                compression=writing.compression,
            )

    def finish(self, run: Run, report: Mapping[str, Any], summary: str) -> None:
        """Write the report, if one is asked for, and tell the user that the run is done."""
        if self.report is not None:
            draft = f"{self.report}.{os.getpid()}.part"
            try:
                os.makedirs(os.path.dirname(os.path.abspath(draft)), exist_ok=True)
                with open(draft, "w", encoding="utf-8", errors="backslashreplace") as stream:
                    stream.write(_report_text(report, self.report))
                os.replace(draft, self.report)
            except OSError as error:
                with suppress(OSError):
                    os.remove(draft)
                raise OutputError(f"cannot write the report: {error.strerror}.", self.report) from None
        run.monitor.progress.say(f"done: {summary}, in {sum(report['seconds'].values()):.1f} s")


def _report_text(report: Mapping[str, Any], path: str) -> str:
    if path.lower().endswith(".json"):
        return json.dumps(report, indent=2, ensure_ascii=False) + "\n"
    from sorites.pipelines.runtime.report_page import report_page

    return report_page(report)


def _require_distinct(paths: Sequence[str]) -> None:
    seen = set()
    for path in paths:
        place = path.rstrip("/") if _URI.match(path) else os.path.realpath(path)
        if place in seen:
            raise UsageError(f"{path} is named for two outputs.")
        seen.add(place)
