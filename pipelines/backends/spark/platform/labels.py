"""Labels Spark jobs with their phase and round, for the Spark UI."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from sorites.pipelines.backends.spark.platform.session import is_connect

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_DESCRIPTION = "spark.job.description"


@contextmanager
def labelling(spark: SparkSession) -> Iterator[Callable[[str], None]]:
    """A function that labels this thread's next jobs. The caller's own label comes back afterwards.

    Spark Connect has tags in place of descriptions. A platform that refuses both runs the jobs without labels.
    """
    current: list[str] = []

    def tag(text: str | None) -> None:
        if current:
            spark.removeTag(current.pop())
        if text:
            spark.addTag(text)
            current.append(text)

    def describe(text: str | None) -> None:
        context = spark.sparkContext
        if not current:
            current.append(context.getLocalProperty(_DESCRIPTION) or "")
        context.setLocalProperty(_DESCRIPTION, text or current[0] or None)  # type: ignore[arg-type]

    def label(text: str | None) -> None:
        with suppress(Exception):
            (tag if is_connect(spark) else describe)(text and f"sorites: {text}")

    try:
        yield label
    finally:
        label(None)
