"""Folders that belong to a running job, so that the next job can clear those of one that was killed.

A claim is a folder whose first file, `_alive`, its owner renews from a thread. It lapses when that stops, or at once if
the owner was a process on this machine that is gone. This needs no file locks, atomic renames or times of folders,
which object stores and volumes lack.
"""

import hashlib
import os
import random
import re
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from lshe_spark.core.errors import LsheError
from lshe_spark.engines.places.place import Place

_RENEW_SECONDS = 20
LAPSE_SECONDS = 600  # long enough for a driver that is paused by garbage collection, or a slow object store
_ALIVE = "_alive"
_BEGINNINGS = 10


@cache
def _machine() -> str:
    """Return a short hash that is the same for processes that can see one another's process IDs.

    The host's name is not enough, since containers may share it without sharing their process IDs.
    """
    try:
        processes = os.readlink("/proc/self/ns/pid") + Path("/proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        processes = str(uuid.getnode())
    return hashlib.sha256(f"{socket.gethostname()} {processes}".encode()).hexdigest()[:12]


def _is_gone(process: int) -> bool:
    if os.name != "posix":
        return False
    try:
        os.kill(process, 0)
        # Where nothing reaps orphans, as in many containers, a killed process stays listed.
        return Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[0] == b"Z"
    except OSError as failure:
        return isinstance(failure, ProcessLookupError)


def _last_written(place: Place) -> float:
    return max(map(_last_written, place.children()), default=0) if place.is_folder() else place.modified()


def _stands(claim: Place, owner_is_gone: bool, now: float) -> bool:
    """Return whether another run's claim is still held, and remove it if it has lapsed or its owner has gone.

    A claim without an _ALIVE file is being made or was being removed, and does not count as held.
    """
    held = (claim / _ALIVE).exists()
    with suppress(OSError):  # it has just been released, or is another user's and not ours to clear
        if not held and not claim.children():
            claim.remove_if_empty()
        elif owner_is_gone or now - _last_written(claim / _ALIVE if held else claim) > LAPSE_SECONDS:
            (claim / _ALIVE).remove()  # first, so that an owner who was only paused can tell
            held = False
            claim.remove()
    return held


def _clear_lapsed(own: Place, prefix: str) -> list[Place]:
    """Remove the lapsed claims with this prefix beside our `own`, and return the other claims that are still held.

    Ages are measured by the file system's clock, which may not be this machine's.
    """
    standing, now = [], (own / _ALIVE).modified()
    for other in own.parent.children():
        named = re.fullmatch(re.escape(prefix) + r"-([0-9a-f]{12})-(\d{1,9})-[0-9a-f]{12}", other.name)
        if named and other.name != own.name:
            try:
                stands = _stands(other, named[1] == _machine() and _is_gone(int(named[2])), now)
            except OSError:  # what cannot be looked into may be held
                stands = True
            standing += [other] if stands else []
    return standing


def _renew(alive: Place, ended: threading.Event) -> None:
    while not ended.wait(_RENEW_SECONDS):
        with suppress(OSError):
            if not alive.exists():  # writing would bring back a claim that another run has cleared
                return
            alive.write(b"1")


def require_held(claim: Place) -> None:
    """Call it before a step that would do harm if the claim had lapsed."""
    if not (claim / _ALIVE).exists():
        raise LsheError(
            f"This run was paused for so long that another cleared its files in {claim.parent}. Run it again."
        )


def _begin(own: Place, private: bool) -> None:
    """Create the claim's folder and its _ALIVE file. A `private` folder is open to this user alone.

    This is tried several times, since another run may remove the folder in the moment that it is empty.
    """
    for tries_left in reversed(range(_BEGINNINGS)):
        try:
            own.make_folder(private)
            return (own / _ALIVE).write(b"1")
        except (FileNotFoundError, FileExistsError):
            if not tries_left:
                raise
    return None


@contextmanager
def _claim(parent: Place, prefix: str, private: bool = False) -> Iterator[tuple[Place, list[Place]]]:
    own, ended = parent / f"{prefix}-{_machine()}-{os.getpid()}-{uuid.uuid4().hex[:12]}", threading.Event()
    with ExitStack() as stack:
        stack.callback(_release, own)
        _begin(own, private)
        renewing = threading.Thread(target=_renew, args=(own / _ALIVE, ended), daemon=True)
        renewing.start()
        stack.callback(renewing.join)
        stack.callback(ended.set)
        yield own, _clear_lapsed(own, prefix)


def _release(own: Place) -> None:
    with suppress(OSError):  # it will lapse, and the job's own error matters more
        own.remove()


@contextmanager
def claimed_folder(parent: Place, prefix: str, private: bool = False) -> Iterator[Place]:
    """Yield a new folder, and remove it afterwards. A `private` one is open to this user alone."""
    with _claim(parent, prefix, private) as (own, _):
        yield own


@contextmanager
def locked(folder: Place) -> Iterator[Place]:
    """Hold the folder's lock for a block.

    Whoever makes a claim and then sees no other has the lock. Of two at once, at least one sees the other.
    """
    deadline = time.monotonic() + LAPSE_SECONDS + 60
    while time.monotonic() < deadline:
        started = time.monotonic()
        with _claim(folder, ".lshe-lock") as (own, others):
            if not others:
                yield own
                return
        # Several times as long as a try takes, or on a slow store two runs would meet again and again.
        time.sleep(random.SystemRandom().uniform(0.02, 0.5 + 4 * (time.monotonic() - started)))
    raise LsheError(f"Another run has kept {folder} locked for too long. Wait for it to end, and run again.")
