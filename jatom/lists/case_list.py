"""The lists behind `@FILE`: atoms, configurations and parameters, as plain text or a table."""

import os
import re
from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

from jatom.errors import InputError
from jatom.lists.case_table import MAX_TITLE_LINES, Row, find_header, parameter_named, read_table
from jatom.lists.text import content, located, parse_local_number, read_text
from jatom.species import MAX_CASES, Species, parse_selection

_ASSIGNMENT = re.compile(r"(?<![^\s,;])([^\s,;=]+)\s*=\s*([^\s,;]*(?:,[0-9][^\s,;]*)?)")
_CONFIG_START = re.compile(r"\[|(?<=[\s,;])[0-9]+[A-Za-z]|$")
_FIRST_LINE_HINT = "Start a title with #, and a table with a header that has an 'atom' column."


class Case(NamedTuple):
    """A species, and the parameters that the file gives for it."""

    species: Species
    params: dict[str, float]


def read_case_list(path: str | os.PathLike[str], parameters: Collection[str]) -> list[Case]:
    """The cases of a file, in order, for a model with these parameter names."""
    too_many = f"more than the limit of {MAX_CASES:,} cases; split the file up"
    cases: list[Case] = []
    with located(os.fspath(path)):
        text = read_text(path)
        if any(islice(content(text), MAX_CASES + MAX_TITLE_LINES, None)):
            raise InputError(too_many)
        for selection, params in _read_rows(text, parameters):
            if len(cases) + len(selection) > MAX_CASES:
                raise InputError(too_many)
            cases += [Case(species, dict(params)) for species in selection]
        if not cases:
            raise InputError("no atoms are listed; write one a line, such as Ar")
    return cases


def _read_rows(text: str, parameters: Collection[str]) -> Iterator[Row]:
    header = find_header(text, parameters)
    if header and len(header.headings) > 1:
        yield from read_table(text, header, parameters)
        return
    # Under a lone heading, as without one, every line is a case in plain text.
    body = (line for line in content(text) if not header or line.number > header.line.number)
    for index, line in enumerate(body):
        is_first = index == 0 and not header
        with located(f"line {line.number}", hint=_FIRST_LINE_HINT if is_first else ""):
            yield _read_line(line.text, parameters)


def _read_line(text: str, parameters: Collection[str]) -> Row:
    """Read `ATOMS [CONFIGURATION] [NAME=VALUE]... [# comment]`."""
    text = text.partition("#")[0].replace('"', " ")
    first_assignment = _ASSIGNMENT.search(text)
    config_start = _CONFIG_START.search(text)
    end_of_atoms = min(match.start() for match in (first_assignment, config_start) if match)
    atoms, rest = text[:end_of_atoms], text[end_of_atoms:]

    params = {}
    for written, value in _ASSIGNMENT.findall(rest):
        name = parameter_named(written, parameters)
        if name is None:
            known = ", ".join(parameters) or "none"
            raise InputError(f"unknown parameter {written!r}; the model has {known}")
        if name in params:
            raise InputError(f"{name} is set twice; remove one")
        with located(name):
            params[name] = parse_local_number(value, comma_is_decimal=False)
    config = _trim(_ASSIGNMENT.sub(" ", rest))
    return parse_selection(_trim(atoms), config or None), params


def _trim(text: str) -> str:
    """Remove the spaces and empty cells around a text."""
    return " ".join(text.split()).strip(" ,;")
