"""Runs the examples of the manual, and writes their output back into its pages.

    python -m docs.tools.examples [PAGE ...]

This refreshes the shown output that has changed, the figures and the tutorial's notebook.
`tests/test_docs.py` makes the same comparison, and changes nothing. CONTRIBUTING.md says how an
example is written.
"""

import argparse
import io
import json
import os
import re
import shlex
import shutil
import tempfile
import textwrap
import time
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from decimal import Decimal
from pathlib import Path

TOP = Path(__file__).parents[2]
PAGES = [TOP / "README.md", TOP / "CONTRIBUTING.md", *sorted((TOP / "docs").glob("*.md"))]
TUTORIAL = TOP / "docs/tutorial.md"

BLOCK = re.compile(
    r"^```(?P<language>\w*)\n(?P<code>.*?)^```\n(?:\n```output\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
FIGURE = re.compile(r"^!\[[^]]*\]\(figures/(.+)\)\n", re.MULTILINE)
_FILE_NAME = re.compile(r"# (\w+\.(?:py|csv|txt))\n")
_NUMBER = re.compile(r"(?<![\w.])(-?\d+\.\d*(?:e[-+]?\d+)?|-?\d+e[-+]?\d+)")
_UNSTEADY = re.compile(r"(\w+[_ ])?(error|gradient|curvature|steps|iterations)( \(.*\))?")


def refreshed(page: Path) -> str:
    """Run a page's examples in the current directory, and return its text with their output.

    Output that agrees with what the page shows is left as it is.
    """
    names = {"__name__": "example"}

    def run(block: re.Match) -> str:
        language, code, shown = block.groups("")
        if file := _FILE_NAME.match(code):
            Path(file[1]).write_text(code, encoding="utf-8")
        if language == "console":
            return f"```console\n{''.join(_run_commands(code))}```\n"
        if language != "python":
            return block[0]
        with _captured() as printed:
            exec(compile(code, f"<a block of {page.name}>", "exec"), names)
        output = shown if agree(shown, printed.getvalue()) else _tidy(printed.getvalue())
        return f"```python\n{code}```\n" + (f"\n```output\n{output}```\n" if output else "")

    return BLOCK.sub(run, page.read_text(encoding="utf-8"))


def _run_commands(session: str) -> Iterator[str]:
    from jatom.cli import main

    for line, shown in re.findall(r"^(\$ .*\n)((?:(?!\$ ).*\n)*)", session, re.MULTILINE):
        prompt, program, *arguments = shlex.split(line, comments=True)
        expected = re.search(r"# exit status (\d)", line)
        with _captured() as printed:
            status = main(arguments)
        if program != "jatom" or status != (int(expected[1]) if expected else 0):
            raise RuntimeError(f"{line}ended with status {status}:\n{printed.getvalue()}")
        # The tables of a fit, of an assessment and in eV have more decimals than are accurate.
        found, slack = printed.getvalue(), 2e-5 if {"fit", "assess", "ev"} & {*arguments} else 0.0
        yield line + (shown if agree(shown, found, slack) else _tidy(found))


@contextmanager
def _captured() -> Iterator[io.StringIO]:
    """Collect what is printed, with the warnings that a user would see."""

    def show(message: Warning, category: type, *_: object, **__: object) -> None:
        print(textwrap.fill(f"{category.__name__}: {message}", 90))

    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show
        yield printed


def _tidy(output: str) -> str:
    return "".join(f"{line.rstrip()}\n" for line in output.strip("\n").splitlines())


def agree(shown: str, found: str, slack: float = 0.0) -> bool:
    """Return whether two outputs are the same but for rounding, spaces and a solver's own counts.

    A number may differ by one unit of its last digit, or by `slack`. Those below 1e-4 that are
    written with an exponent are error estimates or noise, and count as equal.
    """
    first, second = (_NUMBER.split(_steady(text)) for text in (shown, found))
    if [x.split() for x in first[::2]] != [x.split() for x in second[::2]]:
        return False
    for a, b in zip(first[1::2], second[1::2], strict=True):
        unit = 10.0 ** min(Decimal(x).as_tuple().exponent for x in (a, b))
        noise = "e" in a + b and max(abs(float(a)), abs(float(b))) < 1e-4
        if not noise and abs(float(a) - float(b)) > max(1.5 * unit, slack):
            return False
    return True


def _steady(output: str) -> str:
    """Return the output without its tables' rules, nor the cells that describe the iteration."""
    rows = [re.split(r" {2,}", line.strip()) for line in output.splitlines()]
    kept, headings = [], []
    for i, row in enumerate(rows):
        if all(re.fullmatch("-{2,}", cell) for cell in row):
            headings = rows[i - 1]
        elif len(row) != len(headings):
            headings = []
            kept += row
        elif not _UNSTEADY.fullmatch(row[0]):
            cells = zip(row, headings, strict=True)
            kept += [cell for cell, heading in cells if not _UNSTEADY.fullmatch(heading)]
    return " ".join(kept)


def notebook(text: str) -> str:
    """Return a page as a Jupyter notebook, whose cells make their own output and figures."""
    cells: list[dict] = []

    def add(kind: str, source: str) -> None:
        if source := source.strip():
            cell = {"cell_type": kind, "id": f"cell-{len(cells)}", "metadata": {}}
            cell |= {"execution_count": None, "outputs": []} if kind == "code" else {}
            cells.append(cell | {"source": source.splitlines(keepends=True)})

    text, start = FIGURE.sub("", text), 0
    text = re.sub(r"^```math\n(.*?)^```", r"$$\n\1$$", text, flags=re.MULTILINE | re.DOTALL)
    for block in BLOCK.finditer(text):
        if block["language"] == "python":
            add("markdown", text[start : block.start()])
            add("code", block["code"])
            start = block.end()
    add("markdown", text[start:])
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    book = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(book, indent=1, ensure_ascii=False) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description="Refresh the output that the manual shows.")
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES)
    os.environ.setdefault("JATOM_ENGINE", "numpy")  # as in the tests
    for page in map(Path.resolve, parser.parse_args().pages):
        start, before = time.perf_counter(), page.read_text(encoding="utf-8")
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            after = refreshed(page)
            for name in FIGURE.findall(after):
                shutil.copyfile(name, page.parent / "figures" / name)
        if after != before:
            page.write_text(after, encoding="utf-8")
        if page == TUTORIAL:
            page.with_suffix(".ipynb").write_text(notebook(after), encoding="utf-8")
        verdict = "unchanged" if after == before else "refreshed"
        seconds = time.perf_counter() - start
        print(f"{os.path.relpath(page)}: {verdict}, {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
