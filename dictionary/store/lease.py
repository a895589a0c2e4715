"""A lease that lets one process at a time write to a folder.

It is made of files alone, because object stores have no locks, and it expires, because a killed writer frees nothing.
"""

import os
import platform
import re
import threading
import time
import zlib
from contextlib import suppress

from sorites.dictionary.store.folder import Folder
from sorites.errors import OutputError

LEASE = re.compile(r"writer-([0-9a-f]{8})-([0-9]{1,9})-[0-9a-f]{8}")
LEASE_SECONDS = 120
_RENEWAL_SECONDS = 15


class Lease:
    """An empty file, written again and again while its process lives.

    Each writer makes its own and then looks for others, so of two that start together at least one gives way.
    `subject` is what the user knows the leased thing by.
    """

    def __init__(self, folder: Folder, subject: str) -> None:
        self._folder = folder
        self._subject = subject
        self._name = f"writer-{_machine()}-{os.getpid()}-{os.urandom(4).hex()}"
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew, daemon=True)
        try:
            folder.write(self._name, b"")
            # Ages are taken from our own file, because the file system's clock need not be ours.
            own = folder.status(self._name)
            for abandoned in refuse_live_leases(folder, subject, own and own.modified, self._name):
                folder.remove(abandoned)
        except BaseException:
            self.release()
            raise
        self._renewer.start()

    def check(self) -> None:
        if self._folder.status(self._name) is None:
            raise OutputError("Another run took this over while this one stood still. Run it again.", self._subject)

    def release(self) -> None:
        self._released.set()
        if self._renewer.is_alive():
            self._renewer.join()
        with suppress(OSError):
            self._folder.remove(self._name)

    def _renew(self) -> None:
        while not self._released.wait(_RENEWAL_SECONDS):
            with suppress(OSError):
                if self._folder.status(self._name):
                    self._folder.write(self._name, b"")


def refuse_live_leases(folder: Folder, subject: str, now: float | None = None, own: str = "") -> list[str]:
    """Raise if another writer holds a lease on the folder. It gives the leases whose writers are gone."""
    abandoned = []
    for name in folder.entries():
        if name != own and (lease := LEASE.fullmatch(name)) and (status := folder.status(name)):
            here, process = lease[1] == _machine(), int(lease[2])
            if (now or time.time()) - status.modified < LEASE_SECONDS and not (here and _has_ended(process)):
                who = f"process {process} on {'this' if here else 'another'} machine"
                lapse = f"If it was killed, its lease lapses within {LEASE_SECONDS} seconds."
                raise OutputError(f"Another run is writing this: {who}. Wait for it to end. {lapse}", subject)
            abandoned.append(name)
    return abandoned


def _machine() -> str:
    """Equal for processes that can see each other. Containers may share a host name and not their process ids."""
    names = [platform.node()]
    with suppress(OSError):
        names.append(os.readlink("/proc/self/ns/pid"))
    return f"{zlib.crc32(repr(names).encode()):08x}"


def _has_ended(process: int) -> bool:
    # On Windows, os.kill would end the process.
    if os.name != "posix":
        return False
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
