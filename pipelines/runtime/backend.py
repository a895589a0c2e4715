"""Where a run's data lives: in this process, or in a Spark session that is found or started on first use."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sorites.errors import UsageError
from sorites.pipelines.backends.local.data import LocalData
from sorites.pipelines.core.data import Data, is_spark_frame
from sorites.pipelines.core.monitor import Monitor
from sorites.pipelines.core.options import Options, under_spark_submit

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_CLUSTER_URI = re.compile(r"(?!file:)[a-z][a-z0-9+.-]+:/", re.IGNORECASE)
# The last command's terms. Its process is about to end, and freeing millions of them would only delay that.
_unfreed: list[object] = []


class Backend:
    """`near` is the output, beside which a cluster may keep work files.

    With `graphframes`, a session that is started here asks for that library's jar, which cannot be added later.
    """

    def __init__(
        self, inputs: Sequence[Any], options: Options, monitor: Monitor, near: str | None, graphframes: bool
    ) -> None:
        self._options, self._monitor, self._near, self._graphframes = options, monitor, near, graphframes
        self._sessions = [options.spark, *(source.sparkSession for source in inputs if is_spark_frame(source))]
        self._started_spark = False
        self.is_local = options.strategy == "local" or (options.strategy == "auto" and not self._needs_spark(inputs))
        if self.is_local and any(map(is_spark_frame, inputs)):
            raise UsageError("the local strategy does not read a Spark DataFrame. Use cached-schema.")

    @cached_property
    def spark(self) -> SparkSession:
        from sorites.pipelines.backends.spark.platform.graphframes import jar_coordinates
        from sorites.pipelines.backends.spark.platform.session import open_session

        session = next(filter(None, self._sessions), None)
        if session is None:
            with self._monitor.phase("start Spark"):
                packages = jar_coordinates() if self._graphframes else []
                session, self._started_spark = open_session(self._options.master, packages=packages)
        return session

    @cached_property
    def data(self) -> Data[Any]:
        if self.is_local:
            return LocalData()
        # The session comes first, because it says clearly when pyspark is missing.
        spark = self.spark
        from sorites.pipelines.backends.spark.io.data import SparkData

        return SparkData(spark, self._options.work_dir, self._near, self._options.broadcast_limit)

    @contextmanager
    def on_spark(self) -> Iterator[None]:
        """Label the block's Spark jobs with its phase and round, and raise Spark's exceptions as ours."""
        from sorites.pipelines.backends.spark.platform.failures import translated_errors
        from sorites.pipelines.backends.spark.platform.labels import labelling

        outer = self._monitor.label
        try:
            with labelling(self.spark) as self._monitor.label, translated_errors():
                yield
        finally:
            self._monitor.label = outer

    def close(self, last: bool = False) -> None:
        """Free the data. After the `last` run of a process, a session that was started here is stopped too."""
        if "data" in vars(self):
            if last and isinstance(self.data, LocalData):
                _unfreed[:] = [self.data.dictionary]
            self.data.close()
        if last and self._started_spark:
            self.spark.stop()

    def _needs_spark(self, inputs: Sequence[Any]) -> bool:
        remote = (isinstance(source, str) and _CLUSTER_URI.match(source) for source in (*inputs, self._near))
        return any(self._sessions) or bool(self._options.master) or any(remote) or under_spark_submit()
