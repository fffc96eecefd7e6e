"""Where the experiments write their results, and how they lay out tables, pages and figures."""

import compileall
import contextlib
import os
import platform
import subprocess
import tempfile
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from experiments.saved import credit

RESULTS: Path = Path(__file__).resolve().parent.parent / "results"


def processor() -> str:
    """The name of this machine's processor."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.split(": ")[1] for line in lines if "model name" in line), platform.machine())


@contextlib.contextmanager
def release(commit: str) -> Iterator[str]:
    """Yield a temporary folder that holds the package as it was at this commit.

    Both that and this checkout get their bytecode, as an installed package has.
    """
    archive = subprocess.check_output(["git", "archive", commit, "jatom"], cwd=RESULTS.parent)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for root in folder, RESULTS.parent:
            compileall.compile_dir(Path(root, "jatom"), quiet=1)
        yield folder


def setting(module: str) -> str:
    """How a page of timings was made."""
    flags = os.environ.get("XLA_FLAGS")
    return (
        f"Written by `python -m experiments.{module}` on {processor()}, JAX {version('jax')}"
        + (f", with `XLA_FLAGS={flags}`" if flags else "")
        + ". Times are processor times, once compiled."
    )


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


def write_page(path: Path, blocks: Iterable[str]) -> None:
    """Write Markdown blocks to a file, wrapping those that are prose."""

    def wrapped(block: str) -> str:
        if block.startswith(("|", "#", "!")):
            return block
        indent = "  " if block.startswith("- ") else ""
        return textwrap.fill(block, 100, subsequent_indent=indent, break_on_hyphens=False)

    blocks = [*blocks, *credit()]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n\n".join(map(wrapped, blocks)) + "\n", encoding="utf-8")


def panels(count: int = 1) -> tuple[Any, ...]:
    """A figure, followed by its axes from left to right, in the colours of jatom's own plots."""
    from jatom.plots.style import COLOURS, new_figure

    figure = new_figure(3 + 3.5 * count, 4.2)
    axes = figure.subplots(1, count, squeeze=False)[0]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_prop_cycle(color=COLOURS)
    return figure, *axes


def picture(figure: Any, path: Path, description: str) -> str:
    """Save a figure beside its page, and give the Markdown that shows it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110, metadata={"Software": None})
    return f"![{description}]({path.name})"
