"""The `compress` and `decompress` jobs, which read triples and write them in another form."""

from sorites.pipelines.result import Result
from sorites.pipelines.run import Run
from sorites.rules.loading import load_program
from sorites.rules.planner import make_plan
from sorites.rules.program import TRIPLE


def read_only(run: Run) -> Result:
    """The distinct triples of the run's inputs."""
    with run.phase("read"):
        triples = run.read(make_plan(load_program([])))[TRIPLE]
    return Result(run, triples, {"triples": {"input": len(triples), "output": len(triples)}} | run.report())
