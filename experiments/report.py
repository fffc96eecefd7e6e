"""Where the experiments write their results, and how they lay out a table."""

from collections.abc import Iterable, Sequence
from pathlib import Path

RESULTS: Path = Path(__file__).resolve().parent.parent / "results"


def table(headers: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table, with no final newline. Columns that hold numbers are aligned right."""
    lines = [[str(cell).replace("|", r"\|") for cell in line] for line in (headers, *rows)]
    columns = []
    for header, *cells in zip(*lines, strict=True):
        width = max(3, len(header), *map(len, cells))
        numeric = 2 * sum(map(_is_number, cells)) > sum(map(bool, cells))
        rule = "-" * (width - 1) + (":" if numeric else "-")
        align = str.rjust if numeric else str.ljust
        columns.append([align(cell, width) for cell in (header, rule, *cells)])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))


def _is_number(cell: str) -> bool:
    try:
        float(cell.split()[0])
    except (ValueError, IndexError):
        return False
    return True
