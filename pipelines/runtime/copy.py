"""The `compress` and `decompress` jobs, which read triples and write them in another form."""

from sorites.pipelines.runtime.result import Result
from sorites.pipelines.runtime.run import Run
from sorites.rules.planning.planner import make_plan
from sorites.rules.program import TRIPLE
from sorites.rules.sets.loading import load_program


def read_only(run: Run) -> Result:
    """The distinct triples of the run's inputs."""
    with run.phase("read"):
        triples = run.read(make_plan(load_program([])))[TRIPLE]
    return Result(run, triples, {"triples": {"input": len(triples), "output": len(triples)}} | run.report())
