"""Writing a file whole or not at all."""

import contextlib
import os
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

from jatom.errors import InputError

RESULT_SUFFIXES = (".nc", ".csv", ".json")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_destination(path: str | os.PathLike[str], suffixes: Collection[str]) -> Path:
    """Return the path, if it has one of these extensions and a file can be written there."""
    path = Path(os.path.expanduser(path))
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the extension must be one of {', '.join(suffixes)}")
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise InputError(f"{path}: there is no directory {folder}")
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"{path}: this is a directory or a device, not a file")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise InputError(f"{path}: the file is write-protected")
    try:  # permissions alone do not tell, on a network or for the superuser
        probe = _temporary_beside(Path(target))
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot write in {folder}: {error.strerror}") from None
    return path


def write_atomically(
    path: Path, chunks: Iterable[bytes], mode: int = 0o666, new: bool = False
) -> None:
    """Replace the file once all chunks are on disk. Until then, and on failure, the old one stays.

    A new file gets `mode` less the umask; an old one keeps its permissions. If it must be `new`,
    one that is there stays, even if it appears meanwhile.
    """
    path = Path(os.path.realpath(path))
    temporary = _temporary_beside(path)
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            with contextlib.suppress(OSError):
                shutil.copymode(path, temporary)
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        if new:
            with contextlib.suppress(OSError):  # it is there, or this file system has no links
                os.link(temporary, path)
        if new and path.exists():
            temporary.unlink()
        else:
            os.replace(temporary, path)
    except BaseException:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise
    with contextlib.suppress(OSError):  # not every system can sync a directory
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".jatom-{os.urandom(8).hex()}.tmp")
