"""Runs the rounds of `partitioned` on Spark. Each round is one shuffle of messages, and leaves one file of new ones."""

from collections import Counter
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

from sorites.dictionary.spark import union_of
from sorites.formats.rdf.terms import column_names
from sorites.kernel.distributed.messages import EVERYONE, IN_TRANSIT, MEMORY, Message, Summary, distribute
from sorites.kernel.distributed.partition import PartitionConfig
from sorites.pipelines.backends.spark.engine.base import Facts, SparkEngine
from sorites.pipelines.backends.spark.engine.cardinalities import allowed_by, one_of, sql_condition
from sorites.pipelines.backends.spark.engine.relation import File, SparkRelation, Unfinished
from sorites.pipelines.backends.spark.partitioned import message_tables as tables
from sorites.pipelines.backends.spark.partitioned.results import collect_results, read_messages
from sorites.pipelines.backends.spark.platform.batches import map_batches
from sorites.pipelines.backends.spark.platform.slots import task_slots
from sorites.pipelines.backends.spark.platform.work import writer_for, written_locally
from sorites.pipelines.core.monitor import Monitor
from sorites.rules.planning.strata import NEGATED

# A round's file has the partitions' memory as well as what they found, so it should not be kept for long.
_ROUNDS_BETWEEN_COLLECTIONS = 12


class SparkExchange:
    """See `driver.Exchange` for what each method promises."""

    def __init__(self, engine: SparkEngine, config: PartitionConfig) -> None:
        self.engine = engine
        self.storage = engine.storage
        self.config = config
        self.routing = config.owners.routing
        self._latest: File | None = None
        self._receivers: set[int] = set()
        self._memory: dict[int, File] = {}
        self._uncollected: list[File] = []
        self._found: Counter[str] = Counter()
        self._collected: dict[str, SparkRelation] = {}

    def round(self, given: Facts) -> list[Summary]:
        everyone = range(self.routing.partitions)
        self.storage.sweep()
        frames = self._distributed(given)
        # A partition that gets nothing keeps its memory in the file where it is.
        running = everyone if frames or EVERYONE in self._receivers else sorted(self._receivers)
        if self._latest and self._receivers:
            frames.append(read_messages(self.storage, [self._latest], IN_TRANSIT))
        if not frames:
            return []
        for file in dict.fromkeys(self._memory[n] for n in running if n in self._memory):
            partitions = [n for n in running if self._memory.get(n) is file]
            frames.append(read_messages(self.storage, [file], MEMORY).where(one_of("part", partitions)))
        targets = f"explode(IF(part = {EVERYONE}, sequence(0, {everyone[-1]}), array(part))) AS part"
        messages = union_of(frames).selectExpr(targets, *tables.ARROW_SCHEMA.names[1:])
        slot = f"array({', '.join(map(str, task_slots(len(everyone))))})[part] AS slot"
        shuffled = messages.selectExpr("*", slot).repartition(len(everyone), "slot").drop("slot")
        self._latest = file = self._write(map_batches(shuffled, partial(tables.reasoning, self.config), tables.SCHEMA))
        summaries = [
            tables.as_summary(row[0])
            for row in read_messages(self.storage, [file], [tables.SUMMARY]).select("bytes").collect()
        ]
        self._receivers = {partition for summary in summaries for partition in summary.receivers}
        for summary in summaries:
            self._memory[summary.partition] = file
            self._found.update(summary.found)
        if any(summary.found for summary in summaries):
            self._uncollected.append(file)
        if len(self._uncollected) >= _ROUNDS_BETWEEN_COLLECTIONS:
            self._collected = self.collect()
        return summaries

    def collect(self) -> dict[str, SparkRelation]:
        found = self.engine.union(self._collected, collect_results(self.engine, self._unfinished()))
        self._uncollected, self._found, self._collected = [], Counter(), {}
        return found

    def checkpoint(self, facts: Facts, monitor: Monitor) -> None:
        known = {name: rows for name, rows in facts.items() if not name.startswith(NEGATED)}
        monitor.checkpoint({}, self.engine.union(known, self._collected), self._unfinished())

    def _unfinished(self) -> Unfinished:
        return Unfinished(list(self._uncollected), dict(self._found), dict(self.routing.arities))

    def _distributed(self, given: Facts) -> list[DataFrame]:
        """The input as messages. The driver addresses the rows that it holds, and the executors the rest."""
        arities, patterns = self.routing.arities, self.routing.patterns
        relations = [(name, arity) for name, arity in arities.items() if len(given.get(name, ()))]
        width = max((arity for _, arity in relations), default=0)
        messages: list[Message] = []
        remote, frames = [], []
        for number, (name, arity) in enumerate(relations):
            pieces = given[name].pieces
            if (held := given[name].only(piece for piece in pieces if piece.ids is not None).held) is not None:
                messages += distribute(self.config.owners, name, held)
            if (rest := given[name].only(piece for piece in pieces if piece.ids is None)).pieces:
                tests = dict.fromkeys(sql_condition(allowed_by(p)) for p in patterns if p.relation == name)
                columns = (column if n < arity else f"0L AS {column}" for n, column in enumerate(column_names(width)))
                remote.append(rest.frame().where(" OR ".join(tests)).selectExpr(f"{number}L AS relation", *columns))
        if remote:
            distributing = partial(tables.distributing, self.config.owners, relations)
            frames.append(map_batches(union_of(remote), distributing, tables.SCHEMA))
        if not messages:
            return frames
        file = self.storage.new_file()
        with written_locally(file.place) as local:
            table = pa.Table.from_batches(tables.as_batches(messages), tables.ARROW_SCHEMA)
            pq.write_table(table, local, row_group_size=256, use_dictionary=False, write_statistics=False)
        return [*frames, read_messages(self.storage, [file])]

    def _write(self, messages: DataFrame) -> File:
        file = self.storage.new_file()
        # Small row groups let a reader pass over the kinds that it does not want.
        options = {"parquet.block.size": str(2**23), "parquet.enable.dictionary": "false"}
        writer_for(messages, file.place).options(**options).parquet(file.place.uri)
        return file
