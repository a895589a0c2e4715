"""Reserves and opens the stores that a run writes, in the same way in process and on Spark.

The store's code is imported only when it is needed, so that other runs start fast.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

from sorites.formats.io.destination import check_replaceable, write_errors

if TYPE_CHECKING:
    from sorites.dictionary.store.folder import Folder
    from sorites.dictionary.store.transaction import Transaction


class Reservations:
    """The stores that a run is about to write, so that a second writer is refused from its start."""

    def __init__(self, folder_at: Callable[[str], Folder]) -> None:
        self._folder_at = folder_at
        self._transactions: dict[str, Transaction] = {}

    def reserve(self, path: str) -> Transaction:
        """Keep other writers from a store until it has been written, or until `close`."""
        from sorites.dictionary.store.transaction import Transaction

        folder = self._folder_at(path)
        if folder.name not in self._transactions or self._transactions[folder.name].closed:
            self._transactions[folder.name] = Transaction(folder)
        return self._transactions[folder.name]

    @contextmanager
    def writing(
        self, path: str, check: Callable[[], None], replacing: AbstractContextManager[object]
    ) -> Iterator[Transaction]:
        """A store replaces its own content in one step. Only a file at `path` needs `replacing` to move it away."""
        check()
        with write_errors(path):
            folder = self._folder_at(path)
            found = folder.status("")
            with replacing if found and not found.is_folder else nullcontext(path) as new, self.reserve(str(new)) as it:
                check()
                yield it

    def close(self) -> None:
        while self._transactions:
            self._transactions.popitem()[1].close()


def check_local_output(path: str, overwrite: bool, as_store: bool) -> None:
    """Refuse a local output that may not be replaced. A store may go into the folder of an earlier store."""
    if not os.path.isdir(path):
        check_replaceable(path, overwrite, lambda _: False)
        return
    from sorites.dictionary.store.folder import LocalFolder
    from sorites.dictionary.store.manifest import only_a_store, takes_a_store

    with write_errors(path):
        overwrite |= holds_no_result(LocalFolder(path), as_store)
    check_replaceable(path, overwrite, takes_a_store if as_store else only_a_store)


def holds_no_result(folder: Folder, as_store: bool) -> bool:
    """Whether a folder has only the leftovers of a first write that was killed.

    It raises if that write is still going on.
    """
    from sorites.dictionary.store.lease import refuse_live_leases
    from sorites.dictionary.store.manifest import find_manifest, is_unfinished

    # A store's own transaction looks for other writers.
    if not as_store:
        refuse_live_leases(folder, folder.name)
    return is_unfinished(folder.entries()) and find_manifest(folder) is None


def is_store(path: str) -> bool:
    try:
        entries = os.listdir(path)
    except (OSError, ValueError):
        return False
    from sorites.dictionary.store.manifest import names_a_store

    return names_a_store(entries)
