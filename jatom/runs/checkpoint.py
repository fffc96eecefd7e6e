"""A directory of finished blocks, from which an interrupted run resumes.

`checkpoint.json` says which run it belongs to. Each `NUMBER.block` is a SHA-256 digest followed by
a NumPy `.npz` archive, which also names the version of jatom that computed it. Files appear whole
or not at all, and a block whose digest is wrong counts as missing, so a crash at any moment costs
only the work in flight.
"""

import contextlib
import hashlib
import io
import json
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jatom import __version__
from jatom.backend.engine import engine, engine_for, keeping_to
from jatom.errors import InputError
from jatom.safe_writing import write_atomically

Arrays = dict[str, np.ndarray]
Json = str | float | list | dict | None

_FORMAT = 1
_KIND, _VERSION, _ENGINE = "jatom checkpoint", "jatom version", "engine"
_MANIFEST, _LOCK = "checkpoint.json", "checkpoint.lock"
_BLOCK = re.compile(r"[0-9]{7,}\.block")
_SCRATCH = re.compile(r"\.jatom-[0-9a-f]+\.tmp")  # what a killed `write_atomically` leaves
_MOST_MANIFEST_BYTES = 2**28
_DIGEST_BYTES = 32


class Checkpoint:
    """The blocks of one run, as `open_checkpoint` hands them out."""

    def __init__(self, path: Path, identity: dict[str, Json]) -> None:
        self._path, self._identity, self._begun_by = path, identity, str(identity.get(_VERSION))
        self.versions: dict[int, str] = {}  # of jatom, for each block that has been loaded
        self._run = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).digest()

    def load(self, number: int) -> Arrays | None:
        """Return a block, or None if it is missing, damaged or from elsewhere."""
        try:
            content = self._file(number).read_bytes()
        except OSError:
            return None
        digest, archive = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != self._digest(number, archive):
            return None
        with np.load(io.BytesIO(archive), allow_pickle=False) as stored:
            self.versions[number] = str(stored.get("version", self._begun_by))
            return {name: stored[f"arr_{i}"] for i, name in enumerate(stored["names"].tolist())}

    def save(self, number: int, arrays: Arrays) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, *arrays.values(), names=np.array(list(arrays), str), version=__version__)
        archive = buffer.getvalue()
        with _explained(self._path):
            try:
                self._write(number, archive)
            except FileNotFoundError:  # without locks, a twin run may discard the checkpoint
                self._write(number, archive)

    def _write(self, number: int, archive: bytes) -> None:
        _claim(self._path, self._identity)
        write_atomically(self._file(number), [self._digest(number, archive), archive])

    def _file(self, number: int) -> Path:
        return self._path / f"{number:07}.block"

    def _digest(self, number: int, archive: bytes) -> bytes:
        return hashlib.sha256(self._run + number.to_bytes(8) + archive).digest()


@contextlib.contextmanager
def open_checkpoint(path: Path, identity: dict[str, Json]) -> Iterator[Checkpoint]:
    """Yield the checkpoint of this identity, begun if need be, and locked against other runs."""
    saved = saved_identity(path) or {_VERSION: __version__, _ENGINE: engine()}
    begun = {name: saved.get(name) for name in (_VERSION, _ENGINE)}  # any later version may resume
    identity = json.loads(json.dumps(begun | identity, default=_plain))
    with contextlib.ExitStack() as stack:
        with _explained(path):
            _belongs(path, identity)  # a refusal must come before anything is written
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(path))
            _claim(path, identity)
        yield Checkpoint(path, _manifest(path).get("identity", identity))


def on_one_engine(
    path: str | os.PathLike[str] | None, solutions: float, is_compiled: Callable[[], bool]
) -> contextlib.AbstractContextManager[None]:
    """Return the context for a job with this checkpoint, in which it always rounds the same way.

    A new one takes the engine that suits it. Until jatom 1.2 there was only XLA.
    """
    if path is None:
        return contextlib.nullcontext()
    if saved := saved_identity(path):
        return keeping_to("numpy" if saved.get(_ENGINE) == "numpy" else "xla")
    return keeping_to(engine_for(solutions, is_compiled))


def saved_identity(path: str | os.PathLike[str] | None) -> dict[str, Any]:
    """Return the identity of the checkpoint that is there, if any."""
    with contextlib.suppress(OSError):
        return {} if path is None else upgraded(_manifest(Path(path)).get("identity", {}))
    return {}


def discard(path: str | os.PathLike[str]) -> None:
    """Remove a checkpoint, unless it is in use. Files that are no part of it stay."""
    path = Path(path)
    with contextlib.suppress(OSError, InputError):
        if _manifest(path).get("format") != _FORMAT:
            return
        with _locked(path):
            for file in list(path.iterdir()):
                if _BLOCK.fullmatch(file.name) or _SCRATCH.fullmatch(file.name):
                    file.unlink()
            (path / _MANIFEST).unlink()
        (path / _LOCK).unlink(missing_ok=True)
        path.rmdir()


def _claim(path: Path, identity: dict[str, Json]) -> None:
    """Begin the checkpoint unless it is there. Of two runs that try at once, the first has it."""
    if not _belongs(path, identity):
        path.mkdir(parents=True, exist_ok=True)
        manifest = json.dumps({"kind": _KIND, "format": _FORMAT, "identity": identity}, indent=1)
        write_atomically(path / _MANIFEST, [manifest.encode()], new=True)
        _belongs(path, identity)


def _belongs(path: Path, identity: dict[str, Json]) -> bool:
    """Return True for this run's checkpoint and False where one can be begun. Refuse all else."""
    if not path.exists():
        return False
    if path.is_dir() and all(map(_SCRATCH.fullmatch, set(os.listdir(path)) - {_LOCK})):
        return False
    manifest = _manifest(path)
    if not manifest:
        raise InputError(f"{path} exists and is not a jatom checkpoint: choose another path")
    if manifest.get("format") != _FORMAT:
        cause = f"has format {_brief(manifest.get('format'))}, and this jatom reads {_FORMAT}"
    elif difference := _difference(upgraded(manifest["identity"]), upgraded(identity)):
        cause = f"is from other settings ({difference})"
    else:
        return True
    raise refusal(path, cause)


def upgraded(identity: dict) -> dict:
    """Return an identity that jatom 1.1 may have written, as it is written now.

    Code had a digest of its source after its name, and surroundings were wrapped around the model.
    """
    identity = json.loads(re.sub(r" \(code [0-9a-f]{16}\)", "", json.dumps(identity)))
    if isinstance(both := identity.get("model"), dict) and "_bare" in both:
        parts = zip(["model", "external"], both["_bare"], both["_names"], strict=False)
        for key, part, names in parts:
            identity[key] = part and part | {own: both[name] for own, name in names}
    return identity


def refusal(path: str | os.PathLike[str] | None, cause: str) -> InputError:
    return InputError(f"the checkpoint {path} {cause}: choose another path, or delete it")


def _manifest(path: Path) -> dict[str, Any]:
    """Return the contents of `checkpoint.json`; empty unless `path` is a checkpoint."""
    file = path / _MANIFEST
    if not file.is_file() or file.stat().st_size > _MOST_MANIFEST_BYTES:
        return {}
    with contextlib.suppress(ValueError, TypeError, KeyError, RecursionError):
        manifest = json.loads(file.read_bytes())
        if manifest["kind"] == _KIND and isinstance(manifest["identity"], dict):
            return manifest
    return {}


def _difference(saved: object, wanted: object, name: str = "") -> str | None:
    """Return the first setting that differs, in words."""
    if isinstance(saved, dict) and isinstance(wanted, dict):
        parts = [(saved.get(k), wanted.get(k), f"{name} {k}".strip()) for k in wanted | saved]
    elif isinstance(saved, list) and isinstance(wanted, list):
        if len(saved) != len(wanted):
            return f"the number of {name} was {len(saved)}, and is now {len(wanted)}"
        parts = [(old, wanted[i], f"{name}[{i}]") for i, old in enumerate(saved)]
    elif saved == wanted or repr(saved) == repr(wanted):
        return None
    else:
        return f"{name} was {_brief(saved)}, and is now {_brief(wanted)}"
    return next(filter(None, (_difference(*part) for part in parts)), None)


def _brief(value: object) -> str:
    text = "not set" if value is None else repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def _plain(value: object) -> Json:
    return value.tolist() if hasattr(value, "tolist") else repr(value)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Lock the checkpoint. The lock is never stale, since it ends with its process.

    A soft lock, which is only a file, would be. So where there is no true one, none is taken.
    """
    import filelock

    lock = filelock.FileLock(path / _LOCK, timeout=0, fallback_to_soft=False)
    try:
        if not isinstance(lock, filelock.SoftFileLock):
            lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"the checkpoint {path} is in use by another run: wait for it, or choose another path"
        ) from None
    except (OSError, NotImplementedError):  # file systems have many ways to say that they have none
        pass
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            lock.release()


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write the checkpoint {path}: {error.strerror or error}. What it holds is "
            "kept: once there is room and permission to write, run the same command to resume"
        ) from error
