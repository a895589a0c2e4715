"""The one way in which a run begins and ends, for the commands and for the functions of the Python interface."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from sorites.pipelines.core.monitor import Monitor
from sorites.pipelines.core.options import Options
from sorites.pipelines.runtime.backend import Backend
from sorites.pipelines.runtime.outputs import Outputs
from sorites.pipelines.runtime.resumption import Resumption
from sorites.pipelines.runtime.run import Run
from sorites.rules.planning.planner import Plan


@contextmanager
def start_run(
    plan: Plan,
    sources: Sequence[Any],
    options: Options,
    outputs: Outputs | None = None,
    *,
    facts: Collection[Any] = (),
    rule_files: Collection[str] = (),
    updates: str | None = None,
) -> Iterator[Run]:
    """A run whose outputs have been checked. `facts` are the sources of relations, and `updates` names a store.

    A command has `outputs`, and its run ends with the block. A call from Python has none, and its data stays until
    the result is closed. If the block fails, no new file stays, but what can be resumed does.
    """
    is_command, outputs = outputs is not None, outputs or Outputs()
    inputs, monitor = [*sources, *facts, *rule_files], Monitor(options)
    # A result in Python may be asked for a GraphFrame. A command needs GraphFrames only to group equal terms.
    backend = Backend(inputs, options, monitor, updates or outputs.path, not is_command or plan.equality is not None)
    resumption = Resumption(monitor, next(filter(None, outputs.results), None), list(facts), outputs.resume)
    run = Run(plan, inputs, options, monitor, backend, resumption)
    beside = [path for path in (*outputs.results, outputs.report) if path and path != outputs.path]
    new_files = [path for path in beside if not os.path.lexists(path)]
    try:
        outputs.check(run, reserve=updates is None)
        yield run
    except BaseException as error:
        resumption.close(error)
        for path in new_files:
            with suppress(OSError):
                os.remove(path)
        backend.close(last=is_command)
        raise
    if is_command or updates:
        resumption.close(None)
        backend.close(last=is_command)
