"""The pipeline of `compress` and `decompress`, which read triples and write them in another form, with no rules."""

from collections.abc import Sequence
from dataclasses import replace

from sorites.dictionary.store.manifest import read_manifest
from sorites.formats.io.files import STANDARD_STREAM, read_errors
from sorites.formats.io.output import plan_output
from sorites.formats.paths.layouts import names_a_store
from sorites.formats.sources import is_path
from sorites.pipelines.core.options import Options
from sorites.pipelines.runtime.outputs import Outputs
from sorites.pipelines.runtime.result import Result
from sorites.pipelines.runtime.run import Run
from sorites.pipelines.runtime.setup import start_run
from sorites.rules.planning.planner import make_plan
from sorites.rules.sets.loading import load_program


def perform(sources: Sequence[str], graphs: str | None, options: Options, outputs: Outputs) -> None:
    """Without `graphs`, the one source keeps its graphs apart if it is a store that has any."""
    with start_run(make_plan(load_program([])), sources, options.with_graphs(graphs or "union"), outputs) as run:
        with run.phase("read"):
            if graphs is None and _has_graphs(run, sources[0]):
                run = replace(run, options=options.with_graphs("separate"))
                plan_output(outputs.path or "", replace(outputs.writing, graphs=True))
            (triples,) = run.read(sources, in_blocks=True).values()
            if run.passes and run.passes.blocks:
                triples = run.passes.merged({}).stated
        result = Result(run, triples, {"triples": {"input": len(triples), "output": len(triples)}} | run.report())
        outputs.write(result)
        outputs.finish(run, result.report, f"{len(result):,} triples written")


def _has_graphs(run: Run, source: str) -> bool:
    if source == STANDARD_STREAM or not is_path(source):
        return False
    with read_errors(source):
        folder = run.data.reservations.folder(source)
        return names_a_store(folder.entries()) and read_manifest(folder).graphs
