"""Reports as CSV: the layout in `#` lines, then one row a case, or a case and grid point.

Any further dimension makes one column for each of its labels, as in `eigenvalue[2p]`. The `#`
lines hold no comma, semicolon or quotation mark, so a spreadsheet saves them as it found them.
"""

import csv
import json
import math
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from jatom.errors import InputError
from jatom.formats.report import SPARSE, Report, blanks, is_blank
from jatom.formats.schema import check_format, common_values, fill, layout_of, outline
from jatom.lists.text import located, parse_local_number, parse_truth

_BLOCK = 1024  # rows that are turned into text at a time
_CELLS = 8192  # that are read at a time
_HEADER_LINE = re.compile(r'[\s,;"]*#\s*(\w+)(?:\.([^\s:]+))?:\s*+(.*[^\s,;"]|)[\s,;"]*')
# A spreadsheet would run such text as a formula, or trim it; an apostrophe in front prevents it.
_UNSAFE_TEXT = re.compile(r"^[\s=+\-@'#]|\s$|\xa0")


def write_csv(report: Report) -> Iterator[str]:
    """Yield the text of a report's CSV file, in pieces."""
    rows = _rows(report)
    common = common_values(report, rows)
    columns = []
    first = [name for name, v in report.variables.items() if v.is_coord]
    for name in dict.fromkeys([*first, *report.listed("parameters"), *report.variables]):
        if name not in common:
            variable, headings = report.variables[name], _headings(report, name)
            table = variable.along(rows).reshape(math.prod(rows.values()), len(headings))
            sparse = bool(set(variable.beyond(rows)) & set(SPARSE))
            pairs = zip(headings, table.T, strict=True)
            columns += [pair for pair in pairs if not (sparse and is_blank(pair[1]).all())]
    # Booleans go last, so that a file that was cut short ends in half a word, not in fewer digits.
    columns.sort(key=lambda column: (column[1].dtype.kind == "b", "[" in column[0]))

    yield f"# format: {report.attrs['format']}\n# columns: {len(columns)}\n"
    for section, entries in (layout_of(report) | {"common": common}).items():
        yield from (f"# {section}.{quote(k)}: {_encode(value)}\n" for k, value in entries.items())
    yield ",".join(_text_cell(heading) for heading, _ in columns) + "\n"
    for start in range(0, math.prod(rows.values()), _BLOCK):
        cells = [_cells(values[start : start + _BLOCK]) for _, values in columns]
        yield "".join((",".join(row) or '""') + "\n" for row in zip(*cells, strict=True))


def read_csv(lines: Iterator[str]) -> Report:
    """Read the lines of a file. Only a block of its rows is held as text at a time."""
    header, line, number = _read_header(lines)
    report = outline(header)
    rows = _rows(report)
    common = common_values(report, rows)
    for name in common:
        fill(report, name, header["common"][name], {})
    if not header["columns"]:
        return report

    delimiter = max(",;\t|", key=line.count)
    places, width = _read_headings(line, delimiter, number)
    # For each variable, the heading of each of its columns and the place of that, if it is there.
    found: dict[str, list[tuple[str, int | None]]] = {}
    for name, variable in report.variables.items():
        if name not in common:
            headings = _headings(report, name)
            found[name] = [(x, places.get(x, places.get(x.casefold()))) for x in headings]
            absent = [heading for heading, place in found[name] if place is None]
            if absent and not set(variable.beyond(rows)) & set(SPARSE):
                raise InputError(f"line {number}: the column {absent[0]} is missing")
    used = sum(place is not None for own in found.values() for _, place in own)
    if used != header["columns"]:
        raise InputError(f"line {number}: {used} of its {header['columns']} columns are left")

    table, count = _read_rows(lines, delimiter, number, width), 0
    parts: dict[str, list[np.ndarray]] = {name: [] for name in found}
    while block := list(islice(table, max(_CELLS // width, 1))):
        numbers, *cells = zip(*block, strict=True)
        count += len(block)
        for name, own in found.items():
            dtype = report.variables[name].values.dtype
            part = blanks((len(block), len(own)), dtype)
            part = part.astype(object) if dtype.kind == "U" else part
            for i, (heading, place) in enumerate(own):
                if place is not None:
                    part[:, i] = _values(cells[place], _reader(dtype, delimiter), heading, numbers)
            parts[name].append(part)
    if count != (expected := math.prod(rows.values())):
        raise InputError(f"it has {count} rows in place of {expected}: it was cut or edited")
    for name in found:
        fill(report, name, np.concatenate(parts.pop(name) or [np.empty(0)]), rows)
    return report


def _rows(report: Report) -> dict[str, int]:
    return report.cases | {dim: size for dim, size in report.sizes.items() if dim == "point"}


def _headings(report: Report, name: str) -> list[str]:
    positions = report.positions(report.variables[name].beyond(_rows(report)))
    return [name + "".join(f"[{label}]" for label in labels) for labels in positions]


def _encode(value: object) -> str:
    """Return the value as JSON, with | for its commas and ' for its quotation marks."""
    text = json.dumps(value, separators=("\0", ": "), allow_nan=False)
    text = re.sub("[,;|']", lambda found: f"\\u{ord(found[0]):04x}", text)
    return text.replace('"', "'").replace("\0", " | ")


def _decode(text: str) -> Any:
    return json.loads(text.replace("'", '"').replace("|", ","))


def _text_cell(text: str) -> str:
    text = "'" + text if _UNSAFE_TEXT.search(text) else text
    return '"' + text.replace('"', '""') + '"' if re.search('[,;|#"\t\r\n]', text) else text


def _text_value(cell: str) -> str:
    return cell[1:] if cell.startswith("'") else cell.replace("\xa0", " ").strip()


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "U":
        return [_text_cell(text) for text in values.tolist()]
    return ["" if x != x else repr(x) for x in values.tolist()]


def _read_header(lines: Iterator[str]) -> tuple[dict[str, Any], str, int]:
    """Return the entries of the `#` lines, and the line of headings with its number."""
    header: dict[str, Any] = {"attrs": {}, "sizes": {}, "variables": {}, "common": {}}
    number, headings = 0, ""
    for number, line in enumerate(lines, start=1):  # noqa: B007
        entry = _HEADER_LINE.fullmatch(line)
        if entry and entry[2] and isinstance(header.get(entry[1]), dict):
            header[entry[1]][unquote(entry[2])] = _decode(entry[3])
        elif entry and entry[1] in ("format", "columns") and entry[3].isdecimal():
            header[entry[1]] = int(entry[3])
            check_format(header.get("format"))
        elif header["variables"] and _is_headings(line, header):
            headings = line
            break
    check_format(header.get("format"))
    if header["columns"] and not headings:
        raise InputError("the line of column headings is missing")
    return header, headings, number


def _is_headings(line: str, header: dict[str, Any]) -> bool:
    """Return whether the line names variables, as a title above the table does not."""
    known = {name.casefold() for name in header["variables"]}
    cells = [cell.strip().strip("\"'").casefold() for cell in re.split("[,;|\t]", line)]
    named = sum(cell in known or cell.partition("[")[0] in known for cell in cells)
    return named >= min(header["columns"], 2)


def _read_headings(line: str, delimiter: str, number: int) -> tuple[dict[str, int], int]:
    """Return the place of each heading, as written and in lower case, and the table's width."""
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    names = [_text_value(cell) for cell in cells]
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(f"line {number}: the column {twice[0]} occurs twice")
    places = {name: i for i, name in enumerate(names) if name}
    width = max(places.values(), default=-1) + 1
    return {name.casefold(): i for name, i in places.items()} | places, width


def _read_rows(lines: Iterator[str], delimiter: str, first: int, width: int) -> Iterator[tuple]:
    """Yield each row's line number, followed by its cells."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if row and not row[0].startswith("#") and (width == 1 or "".join(row).strip()):
            line = first + reader.line_num
            if len(row) < width or "".join(row[width:]).strip():
                raise InputError(f"line {line}: it has {len(row)} cells for {width} columns")
            yield line, *row[:width]


def _reader(dtype: np.dtype, delimiter: str) -> Callable[[str], object]:
    def real(cell: str) -> float:
        try:
            return float(cell.strip() or "nan")
        except ValueError:
            return parse_local_number(cell, comma_is_decimal=delimiter == ";")

    def whole(cell: str) -> int:
        if not real(cell).is_integer():
            raise InputError(f"{cell!r} is not a whole number")
        return int(cell) if cell.strip("-").isdecimal() else int(real(cell))

    def text(cell: str) -> str:
        return sys.intern(_text_value(cell))

    readers: dict[str, Callable[[str], object]] = {"f": real, "b": parse_truth, "U": text}
    return readers.get(dtype.kind, whole)


def _values(cells: tuple[str, ...], read: Callable, heading: str, numbers: tuple) -> list:
    values: list = []
    try:
        for cell in cells:
            values.append(read(cell))
    except InputError:
        with located(f"line {numbers[len(values)]}, column {heading}"):
            raise
    return values
