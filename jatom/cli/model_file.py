"""`--model FILE.py:Class`: running a user's file, and pointing to its line when it fails."""

import codecs
import contextlib
import dataclasses
import linecache
import os
import sys
import traceback
import types
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from jatom.cli.catalogue import Entry
from jatom.cli.values import number
from jatom.errors import InputError
from jatom.lists.text import located, parse_truth
from jatom.species.settings import Settings


class ModelFile(NamedTuple):
    path: Path
    kind: Any  # the class
    modules: list[types.ModuleType]  # the file, and those beside it that it imports

    def running(self, blame_all: bool = False) -> contextlib.AbstractContextManager[None]:
        """Return a context that sends the file's output to standard error, and locates errors."""
        return _running(self.path, self.kind.__name__ if blame_all else None)


class _FromSource(SourceFileLoader):
    """A loader that ignores stored bytecode, which can miss an edit made within a second."""

    def get_code(self, fullname: str) -> types.CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _Beside:
    """Lets the user's files, and no library, import first from the folder of the model's file."""

    def __init__(self) -> None:
        self.folder, self.found = Path(), set[str]()

    def serve(self, folder: Path) -> None:
        """Import from this folder from now on, and forget the modules of an earlier file."""
        for name in self.found:
            sys.modules.pop(name, None)
        self.folder, self.found = folder, set()
        sys.meta_path[:] = [self, *(x for x in sys.meta_path if x is not self)]
        PathFinder.invalidate_caches()

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        top, frame = name.partition(".")[0], sys._getframe(1)
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("importlib"):
            frame = frame.f_back
        is_own = frame.f_globals.get("__name__") in {_MODULE, *self.found}
        if top in sys.builtin_module_names or not (top in self.found if path else is_own):
            return None
        if (spec := PathFinder.find_spec(name, path or [str(self.folder)])) is None:
            return None
        if spec.origin is None:  # a folder without __init__.py yields to a true package
            if getattr(PathFinder.find_spec(name, path), "origin", None):
                return None
            spec.submodule_search_locations = list(spec.submodule_search_locations or ())
        elif isinstance(spec.loader, SourceFileLoader):
            spec.loader = _FromSource(name, spec.origin)
        self.found.add(name)
        return spec


_MODULE, _beside = "_jatom_model_file", _Beside()


def is_model_file(text: str) -> bool:
    return ":" in text or text.lower().endswith(".py")


def load_model_file(text: str) -> ModelFile:
    import jatom

    file, _, name = (text, "", "") if text.lower().endswith(".py") else text.rpartition(":")
    path = Path(os.path.expanduser(file))
    try:
        source = path.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"--model: cannot read {file} ({cause}): write FILE.py:Class") from None
    if source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell writes it
        raise InputError(f"--model: {file} is in UTF-16, which Python cannot run: save it in UTF-8")

    # Not by `import`, whose stored bytecode can miss an edit that is made within a second.
    module, folder = types.ModuleType(_MODULE), path.resolve().parent
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    linecache.clearcache()
    _beside.serve(folder)
    before = set(sys.modules)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    with _running(path, "the file"):
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))

    def is_model(x: object) -> bool:
        return isinstance(x, type) and issubclass(x, jatom.Model)

    if not is_model(kind := getattr(module, name, None)):
        own = [k for k, x in vars(module).items() if is_model(x) and x.__module__[:6] != "jatom."]
        cause = f"has no class {name}" if name else "is a file, and --model takes FILE.py:Class"
        cause = cause if kind is None else f"has {name}, but that is no subclass of jatom.Model"
        raise InputError(f"{file} {cause}. Its models are: {', '.join(own) or 'none'}")
    beside = [sys.modules[k] for k in sys.modules.keys() - before if _is_beside(k, folder)]
    return ModelFile(path, kind, [module, *beside])


def build(own: ModelFile, given: dict[str, str], latter: bool | None) -> tuple[Any, Entry]:
    """Return the model with the values of `--set`, and its entry as the catalogue would have it."""
    from jatom.batch.template import split_problem
    from jatom.fits.parameters import default_free
    from jatom.scf.problem import Problem
    from jatom.scf.schemes import scheme_for

    fields = {f.name: f for f in dataclasses.fields(own.kind) if f.name != "latter"}
    if unknown := [name for name in given if name not in fields]:
        known = ", ".join(fields) or "none"
        raise InputError(f"{own.kind.__name__} has no parameter {unknown[0]!r}: it has {known}")
    values = {name: _value(fields[name], text) for name, text in given.items()}
    values |= {} if latter is None else {"latter": latter}
    with own.running(blame_all=True):
        try:
            model = own.kind(**values)
        except TypeError as error:
            if "missing" not in str(error):
                raise
            raise InputError(f"{error}: give each with --set NAME=VALUE") from None
        split_problem(problem := Problem(model), Settings())  # so that its faults show at once
        defaults = {name: float(x) for name, x in problem.scalars.items()}
    common = scheme_for(model).is_common
    return model, Entry(problem.name, defaults, default_free(problem), (*problem.arrays,), common)


def _value(field: dataclasses.Field, text: str) -> object:
    flag, kind = f"--set {field.name}", getattr(field.type, "__name__", field.type)
    if kind == "str":
        return text
    if kind == "bool":
        with located(flag):
            return parse_truth(text)
    if kind not in ("int", "float") and not isinstance(field.default, int | float):
        raise InputError(f"{field.name} is no single number: fit it, or set it in the file")
    value = number(flag, text)
    if kind == "int" and not value.is_integer():
        raise InputError(f"{flag}: {text!r} is not a whole number")
    return int(value) if kind == "int" else value


def _is_beside(module: str, folder: Path) -> bool:
    file, top = getattr(sys.modules[module], "__file__", None), module.partition(".")[0]
    return top != "jatom" and bool(file) and _holds(folder, str(file), top)


def _holds(folder: Path, file: str, name: str) -> bool:
    path = Path(file).resolve()
    return path.is_file() and (path == folder / f"{name}.py" or path.is_relative_to(folder / name))


@contextlib.contextmanager
def _running(path: Path, blamed: str | None) -> Iterator[None]:
    """Report errors in the user's code with their place in the file.

    An error whose traceback has no line of that file is reported only if it is `blamed`.
    """
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
        cause = str(error).strip().partition("\n")[0][:300]
        if isinstance(error, SyntaxError):
            places, cause = [*places, (str(error.filename), error.lineno)], error.msg
        folder = path.resolve().parent
        own = [f"{file}, line {n}" for file, n in places if _holds(folder, file, Path(file).stem)]
        own += [f"{file}, line {n}" for file, n in places if file == str(path) and not own]
        if not (own or blamed):
            raise
        place = own[-1] if own else f"{path}, in {blamed}"
        raise InputError(f"{place}: {type(error).__name__}: {cause}") from None
