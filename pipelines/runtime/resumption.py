"""Carries out `--resume` for a run. Only a command on Spark keeps a journal, so for other runs this does nothing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sorites.errors import InputError, LimitError, RuleError, UsageError
from sorites.formats.io.files import STANDARD_STREAM
from sorites.pipelines.core.monitor import LOG, Monitor
from sorites.pipelines.core.options import Options

if TYPE_CHECKING:
    from sorites.pipelines.backends.spark.engine.journal import Journal
    from sorites.rules.planning.planner import Plan

# Another try would meet these again.
_LASTING = InputError, RuleError, UsageError, LimitError
# What has been found stays true whatever these are.
_MAY_CHANGE = "spark", "master", "progress", "partitions", "max_rounds", "max_triples", "time_limit"


class Resumption:
    """A killed run is found by its `output`. `others` are the files that it reads beside its sources."""

    def __init__(self, monitor: Monitor, output: str | None, others: Sequence[str], wanted: bool) -> None:
        self._monitor, self._output, self._others, self._wanted = monitor, output, others, wanted
        self.journal: Journal | None = None
        self.rounds_done: int | None = None

    def recall(
        self, sources: Sequence[Any], plan: Plan, options: Options, engine: Any, same: Mapping[str, object]
    ) -> dict[str, Any] | None:
        """Start the journal, if there is a Spark `engine`, and give what an earlier run had read."""
        given, inputs, monitor = None, [*sources, *self._others], self._monitor
        if engine and self._output not in (None, STANDARD_STREAM):
            from sorites.pipelines.backends.spark.engine.journal import Journal, can_be_read_again
            from sorites.rules.planning.digest import plan_digest

            if can_be_read_again(inputs):
                self.journal = Journal(engine, monitor, self._output)
                fixed = {name: value for name, value in vars(options).items() if name not in _MAY_CHANGE}
                identity = {"rules": plan_digest(plan), "options": fixed, **same}
                given = self.journal.start(inputs, identity, self._wanted)
        if given is not None:
            self.rounds_done = len(monitor.rounds)
            for message in monitor.messages:
                LOG.warning(message)
            monitor.progress.say(f"resumed: the input has been read, and {self.rounds_done} rounds are done")
        elif self._wanted:
            monitor.progress.say("there is nothing to resume, so the run starts from the beginning")
        return given

    def remember(self, given: Mapping[str, Any], extra: Mapping[str, Any] | None = None) -> None:
        """Record that reading is done. A later run gets `extra` back as `recalled`."""
        if self.journal:
            self.journal.extra = dict(extra or {})
            self.journal.note_read(given)

    @property
    def recalled(self) -> dict[str, Any]:
        return self.journal.extra if self.journal else {}

    def close(self, error: BaseException | None) -> None:
        journal, self.journal = self.journal, None
        if journal and (folder := journal.close(keep=error is not None and not isinstance(error, _LASTING))):
            LOG.warning(f"the work done so far is in {folder}. Add --resume to go on from there.")
