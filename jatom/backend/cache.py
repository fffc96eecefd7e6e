"""Compiled programs on disk, so that a second run skips tracing and compiling."""

import contextlib
import hashlib
import os
import platform
import re
import sys
import time
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path

from jatom.safe_writing import write_atomically

MAX_BYTES, MAX_FILES = 512 * 2**20, 1000
PROGRAM, WORK, DATA = "program", "work", "data"
"""The kinds of entry: a compiled program, what NumPy has done for one that is not, and arrays."""

_WINDOWS = os.name == "nt"
_PACKAGE = Path(__file__).parents[1]
_ENTRY = re.compile(r"[0-9a-f]{64}\.(program|work|data)")
_TEMPORARY = re.compile(r"\.jatom-[0-9a-f]{16}\.tmp")
_ABANDONED_AFTER = 3600  # seconds
_CPU_FIELDS = re.compile(r"(vendor_id|cpu family|model|flags|features|isa|cpu (impl|part))", re.I)
_HARMLESS_SETTINGS = re.compile(r"_log_|_logging_|_cache_|_dump_|traceback|disable_jit")

_choice: list[Path | None] = []
"""What `enable_cache` was last told, if it was called."""
_is_wanted = ContextVar("cache", default=True)


def enable_cache(directory: str | os.PathLike[str] | bool | None = None) -> None:
    """Choose where compiled programs are kept, or keep none. The cache is on by default.

    Programs are code, so a directory that someone else could write to is refused with a warning.
    A damaged, full or read-only cache only costs time.

    >>> enable_cache("~/scratch/jatom")  # doctest: +SKIP

    Args:
        directory: By default `JATOM_CACHE_DIR`, or else the user's cache directory. False turns
            the cache off, as `JATOM_NO_CACHE=1` in the environment does.
    """
    named = None if isinstance(directory, bool) else directory
    _choice[:] = [None if directory is False else _absolute(named or _default_directory())]
    _opened.cache_clear()
    current()


@contextlib.contextmanager
def only_if(wanted: bool) -> Iterator[None]:
    """Turn the cache off within this context, unless it is wanted."""
    token = _is_wanted.set(wanted and _is_wanted.get())
    try:
        yield
    finally:
        _is_wanted.reset(token)


def current() -> "DiskStore | None":
    """Return the cache, or None if it is off."""
    if not _is_wanted.get():
        return None
    if _choice:
        return None if _choice[0] is None else _opened(_choice[0])
    is_off = os.environ.get("JATOM_NO_CACHE", "").strip() not in ("", "0")
    return None if is_off else _opened(_absolute(_default_directory()))


@lru_cache(maxsize=1)
def _opened(path: Path) -> "DiskStore | None":
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_private(path, path.stat()):
            return DiskStore(path)
    except OSError:
        return None
    remedy = "in your profile" if _WINDOWS else "of your own, with mode 700"
    warnings.warn(
        f"the cache is off, because other users can write to {path}: "
        f"set JATOM_CACHE_DIR to a directory {remedy}",
        stacklevel=2,
    )
    return None


def _absolute(directory: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(directory)).absolute()


class DiskStore:
    """One file a program: a checksum of its name and content, then the content.

    The name is a hash of all that the program depends on, so an entry is never stale, only unused.
    The least recently used go when the directory outgrows `max_bytes`.
    """

    def __init__(self, directory: Path, max_bytes: int = MAX_BYTES) -> None:
        self.directory, self.max_bytes = directory, max_bytes
        self._source = _source_hash()

    def load(self, key: str, kind: str = PROGRAM) -> bytes | None:
        path = self._path(key, kind)
        try:
            status = path.lstat()
            is_sound = path.is_file() and status.st_size <= self.max_bytes
            if not (is_sound and _is_private(path, status)):
                return None
            with open(path, "rb") as file:
                if not os.path.samestat(status, os.fstat(file.fileno())):
                    return None
                checksum, content = file.read(32), file.read()
        except OSError:
            return None
        if checksum != _checksum(path, content):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return content

    def save(self, key: str, content: bytes, kind: str = PROGRAM) -> None:
        path, size = self._path(key, kind), len(content) + 32
        # Code that was edited during this run may or may not be the code that was compiled.
        if size <= self.max_bytes and (kind == WORK or _source_hash() == self._source):
            with contextlib.suppress(OSError):
                path.unlink(missing_ok=True)
                self._shrink(self.max_bytes - size)
                write_atomically(path, [_checksum(path, content), content], mode=0o600)

    def _path(self, key: str, kind: str = PROGRAM) -> Path:
        name = hashlib.sha256(repr((key, self._source, _environment())).encode()).hexdigest()
        return self.directory / f"{name}.{kind}"

    def _shrink(self, room: int) -> None:
        """Delete the oldest entries, and what killed runs left half written, but no other file."""
        entries = []
        for path in self.directory.iterdir():
            with contextlib.suppress(OSError):  # another run may be deleting too
                status = path.lstat()
                age = time.time() - status.st_mtime
                if _ENTRY.fullmatch(path.name):
                    entries.append((age, status.st_size, path))
                elif _TEMPORARY.fullmatch(path.name) and age > _ABANDONED_AFTER:
                    path.unlink()
        for newer, (_, size, path) in enumerate(sorted(entries)):
            room -= size
            if room < 0 or (newer >= MAX_FILES and path.suffix == f".{WORK}"):
                with contextlib.suppress(OSError):
                    path.unlink()


def _default_directory() -> str:
    if chosen := os.environ.get("JATOM_CACHE_DIR"):
        return chosen
    import platformdirs

    return platformdirs.user_cache_dir("jatom", appauthor=False)


def _is_private(path: Path, status: os.stat_result) -> bool:
    """Return whether only this user can write there.

    Windows has access lists in place of owners and modes. It closes a profile to other users, and
    what lies inside inherits that, so there the path must lie in the profile.
    """
    if _WINDOWS:
        return path.resolve().is_relative_to(Path.home().resolve())
    return status.st_uid == os.geteuid() and not status.st_mode & 0o022


def _checksum(path: Path, content: bytes) -> bytes:
    digest = hashlib.sha256(path.name.encode())
    digest.update(content)
    return digest.digest()


def _source_hash() -> str:
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(b"\0" + bytes(path.relative_to(_PACKAGE)) + b"\0" + path.read_bytes())
    return digest.hexdigest()


def _environment() -> tuple:
    """Return all that decides how a program compiles and where it runs, but jatom's code."""
    import equinox
    import jax
    import jaxlib
    import numpy

    versions = [module.__version__ for module in (jax, jaxlib, numpy, equinox)]
    devices = [(d.platform, d.device_kind, d.client.platform_version) for d in jax.local_devices()]
    settings = sorted(
        (name, str(value))
        for name, value in jax.config.values.items()
        if not _HARMLESS_SETTINGS.search(name)
    )
    return sys.version, versions, devices, _processor(), settings, os.environ.get("XLA_FLAGS", "")


@cache
def _processor() -> list[str]:
    """Return the CPU's model, where Linux gives it, and the instruction sets that NumPy finds."""
    from numpy._core._multiarray_umath import __cpu_features__

    try:
        with open("/proc/cpuinfo") as file:
            first = file.read(2**14).partition("\n\n")[0]
    except OSError:
        first = ""
    fields = [line for line in first.splitlines() if _CPU_FIELDS.match(line)]
    features = sorted(name for name, present in __cpu_features__.items() if present)
    return [sys.platform, platform.machine(), *(fields or [platform.processor()]), *features]
