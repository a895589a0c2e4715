"""The pipeline of `compress` and `decompress`, which read triples and write them in another form, with no rules."""

from collections.abc import Sequence

from sorites.pipelines.core.options import Options
from sorites.pipelines.runtime.outputs import Outputs
from sorites.pipelines.runtime.result import Result
from sorites.pipelines.runtime.setup import start_run
from sorites.rules.planning.planner import make_plan
from sorites.rules.program import TRIPLE
from sorites.rules.sets.loading import load_program


def perform(sources: Sequence[str], options: Options, outputs: Outputs) -> None:
    with start_run(make_plan(load_program([])), sources, options, outputs) as run:
        with run.phase("read"):
            triples = run.read(sources, in_blocks=True)[TRIPLE]
            if run.passes and run.passes.blocks:
                triples = run.passes.merged({}).stated
        result = Result(run, triples, {"triples": {"input": len(triples), "output": len(triples)}} | run.report())
        outputs.write(result)
        outputs.finish(run, result.report, f"{len(result):,} triples written")
