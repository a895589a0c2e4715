"""The entry point of the `sorites` command. It sets up the process, and turns errors into exit statuses."""

import ctypes
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import click

from sorites import __version__
from sorites.errors import SoritesError, UsageError
from sorites.jobs.commands import COMMANDS


@click.group(
    commands=list(COMMANDS), context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120}
)
@click.version_option(__version__, message="sorites %(version)s", help="Show the version.")
def program() -> None:
    """Compute all that follows from RDF and OWL files, in this process or on Spark."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Returns on success, because some schedulers take any SystemExit for a failure."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    log = logging.getLogger("sorites")
    log.handlers, log.propagate = [handler], False
    try:
        program.main(arguments, prog_name="sorites", windows_expand_args=False)
    except SystemExit as exit:
        if exit.code:
            raise
    except SoritesError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)


def _terminated(number: int, _: object) -> NoReturn:
    # py4j would log the interruption with its stack, under both names.
    logging.root.disabled = True
    logging.getLogger("py4j").setLevel(logging.CRITICAL)
    # Only for this exception does py4j drop a connection that waits for an answer. Later calls would get that answer.
    raise KeyboardInterrupt(number)


def _reuse_freed_memory() -> None:
    """glibc hands each large array back to the system, which must then clear its pages again for the next.

    What it does keep is for the same thread only, unless all share one arena.
    """
    mmap_threshold, trim_threshold, most_arenas = -3, -1, -8
    with suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(mmap_threshold, 32 * 2**20)
        mallopt(trim_threshold, 128 * 2**20)
        mallopt(most_arenas, 1)


def run_as_program(command: Sequence[str] = ()) -> None:
    # As an exception, a scheduler's SIGTERM lets half-written output be removed. Only the main thread may ask for it.
    with suppress(ValueError):
        signal.signal(signal.SIGTERM, _terminated)
    # NumPy's BLAS starts a thread for each core at import, and few runs multiply matrices.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage.
    gc.set_threshold(200_000)
    _reuse_freed_memory()
    main([*command, *sys.argv[1:]])
    # Freeing modules and terms one by one takes longer than a small run. With Spark, the process may not be ours.
    if "pyspark" not in sys.modules:
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)
