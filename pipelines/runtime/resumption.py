"""A run's side of `--resume`. Only a command on Spark has a journal; for any other run, nothing here does anything."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from sorites.errors import InputError, LimitError, RuleError, UsageError
from sorites.formats.io.files import STANDARD_STREAM

if TYPE_CHECKING:
    from sorites.pipelines.backends.spark.engine.journal import Journal
    from sorites.pipelines.runtime.run import Run
    from sorites.rules.planning.planner import Plan

_LOG = logging.getLogger("sorites")
# Another try would meet these again.
_LASTING = InputError, RuleError, UsageError, LimitError
# What has been found stays true whatever these are.
_MAY_CHANGE: dict[str, Any] = dict.fromkeys(
    ("spark", "master", "progress", "partitions", "max_rounds", "max_triples", "time_limit")
)


class Resumption:
    """A run is known by its `output`. `others` are files that it reads beside its sources."""

    def __init__(self, output: str | None = None, others: Sequence[str] = (), wanted: bool = False) -> None:
        self._output = output
        self._others = others
        self._wanted = wanted
        self.journal: Journal | None = None
        self.rounds_done: int | None = None

    def recall(self, run: Run, plan: Plan, same: Mapping[str, object]) -> dict[str, Any] | None:
        """Start the journal. It gives what an earlier run had read, provided that the things in `same` are."""
        given, inputs = None, [*run.sources, *self._others]
        if run.strategy != "local" and self._output not in (None, STANDARD_STREAM):
            from sorites.pipelines.backends.spark.engine.journal import Journal, can_be_read_again

            if can_be_read_again(inputs):
                self.journal = Journal(cast(Any, run.engine), run.monitor, run.messages, self._output)
                options = replace(run.options, strategy=run.strategy, **_MAY_CHANGE)
                given = self.journal.start(inputs, {"rules": plan.digest(), "options": options, **same}, self._wanted)
        if given is not None:
            self.rounds_done = len(run.monitor.rounds)
            for message in run.messages:
                _LOG.warning(message)
            run.monitor.progress.say(f"resumed: the input has been read, and {self.rounds_done} rounds are done")
        elif self._wanted:
            run.monitor.progress.say("there is nothing to resume, so the run starts from the beginning")
        return given

    def remember(self, given: Mapping[str, Any], extra: Mapping[str, Any] | None = None) -> None:
        """Reading is done. `extra` comes back as `recalled`."""
        if self.journal:
            self.journal.extra = dict(extra or {})
            self.journal.note_read(given)

    @property
    def recalled(self) -> dict[str, Any]:
        return self.journal.extra if self.journal else {}

    def close(self, error: BaseException | None) -> None:
        journal, self.journal = self.journal, None
        if journal and (folder := journal.close(keep=error is not None and not isinstance(error, _LASTING))):
            _LOG.warning(f"the work done so far is in {folder}. Add --resume to go on from there.")
