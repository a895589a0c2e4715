"""What every command does around its work: options from flags, checks on outputs, the report, and tidying up."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, cast

from sorites.errors import OutputError, UsageError
from sorites.formats.io.options import WriteOptions
from sorites.pipelines.core.options import Options, RunOptions
from sorites.pipelines.runtime.result import Result
from sorites.pipelines.runtime.resumption import Resumption
from sorites.pipelines.runtime.run import Run

_URI = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+:/")
# The last job's terms. The process is about to end, and freeing millions of them would only delay that.
_unfreed: list[object] = []


class Job:
    """`tables` and `rule_files` are read beside the inputs, and `outputs` are written beside `output`."""

    def __init__(
        self,
        inputs: Sequence[str],
        output: str | None,
        flags: Mapping[str, Any],
        tables: Sequence[str] = (),
        rule_files: Sequence[str] = (),
        outputs: Sequence[str] = (),
    ) -> None:
        self.output = output
        self.report_file: str | None = flags.get("report")
        self.overwrite: bool = flags.get("overwrite", False)
        self.writing = WriteOptions(flags.get("format"), flags.get("output_graph"), self.overwrite)
        self.side_writing = WriteOptions(overwrite=self.overwrite)
        options = {name: value for name, value in flags.items() if name in RunOptions.__annotations__}
        if options.get("on_error") == "skip" and output not in (None, "-") and not _URI.match(output):
            options.setdefault("rejects", f"{output.rstrip('/')}.rejects.tsv")
        chosen = Options.of(cast(RunOptions, {**options, "progress": not flags.get("quiet")}))
        self.run = Run(list(inputs), chosen, output, [*tables, *rule_files])
        self.run.wants_graphframes = False
        if results := [path for path in (output, *outputs) if path]:
            self.run.resumption = Resumption(results[0], tables, flags.get("resume", False))
        self._side_files = [path for path in (*outputs, self.report_file) if path is not None]
        _require_distinct([path for path in (output, *self._side_files, options.get("rejects")) if path is not None])

    @contextmanager
    def running(self, writes_anew: bool = True) -> Iterator[Run]:
        """Refuses a bad output before any data is read. If the block fails, no new file of ours stays."""
        run = self.run
        new_files = [path for path in self._side_files if not os.path.lexists(path)]
        try:
            self._check_report()
            if self.output is not None and writes_anew:
                run.data.check_output(self.output, self.writing, run.inputs)
                if self.writing.format == "store" and not os.path.isfile(self.output):
                    run.data.reserve_store(self.output)
            yield run
        except BaseException as error:
            run.close(error)
            for path in new_files:
                with suppress(OSError):
                    os.remove(path)
            raise
        finally:
            if run.strategy == "local" and "data" in vars(run):
                _unfreed[:] = vars(run.data).values()
            run.close()
            if run.started_spark:
                run.spark.stop()

    def write(self, result: Result) -> None:
        if self.output is not None:
            result.write(
                self.output, format=self.writing.format, output_graph=self.writing.graph, overwrite=self.overwrite
            )

    def finish(self, report: Mapping[str, Any], summary: str) -> None:
        if self.report_file is not None:
            draft = f"{self.report_file}.{os.getpid()}.part"
            try:
                os.makedirs(os.path.dirname(os.path.abspath(draft)), exist_ok=True)
                with open(draft, "w", encoding="utf-8", errors="backslashreplace") as stream:
                    stream.write(_report_text(report, self.report_file))
                os.replace(draft, self.report_file)
            except OSError as error:
                with suppress(OSError):
                    os.remove(draft)
                raise OutputError(f"cannot write the report: {error.strerror}.", self.report_file) from None
        self.run.monitor.progress.say(f"done: {summary}, in {sum(report['seconds'].values()):.1f} s")

    def _check_report(self) -> None:
        path = self.report_file
        if path is None:
            return
        if _URI.match(path) or not path.lower().endswith((".json", ".html")):
            raise UsageError(f"--report takes a .json or .html file on this machine, not {path}.")
        if any(os.path.realpath(source) == os.path.realpath(path) for source in self.run.inputs):
            raise OutputError("the report would replace an input. Choose another name.", path)
        if os.path.lexists(path) and not self.overwrite:
            raise OutputError("this exists already. Give --overwrite to replace it.", path)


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
