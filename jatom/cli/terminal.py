"""Tables on standard output; messages and progress on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jatom.formats.tables import Table

_PATIENCE = 2.0  # seconds before progress is shown


def say(text: str) -> None:
    encoding = sys.stdout.encoding or "ascii"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def complain(message: str) -> None:
    with contextlib.suppress(OSError):
        print("jatom:", *message.split(), file=sys.stderr, flush=True)


def print_table(table: "Table", upright: bool) -> None:
    """Print a table without cutting or folding cells. A narrow terminal wraps whole lines."""
    from jatom.formats.tables import padded

    columns = [(column.heading, column.cells(), column.numeric) for column in table.columns]
    if upright:  # a lone row runs down the page
        names, values = [name for name, *_ in columns], [cells[0] for _, cells, _ in columns]
        columns = [(names[0], names[1:], False), (values[0], values[1:], True)]
    say(f"\n{table.title}" if table.title else "")
    styles: dict[int, str] = {}
    if sys.stdout.isatty():
        from rich.console import Console

        console, status = Console(), next((x for name, x, _ in columns if name == "status"), [])
        styles = {0: "bold"} | {i: "red" for i, x in enumerate(status, start=2) if x != "converged"}
    for i, line in enumerate(padded(columns)):
        if i in styles:
            console.out(line, style=styles[i], highlight=False)
        else:
            say(line)


@contextlib.contextmanager
def progress_bar(name: str) -> Iterator[tuple[Callable[[int, int], None], Callable[[], None]]]:
    """Yield a function that records progress, and another that redraws the bar.

    The bar appears only on a terminal, and only once the work has proved long.
    """
    started, state = time.monotonic(), {"completed": 0, "total": None}
    bar: Any = None

    def report(done: int, total: int) -> None:
        state.update(completed=done, total=total)

    def tick() -> None:
        nonlocal bar
        if bar is None and sys.stderr.isatty() and time.monotonic() - started > _PATIENCE:
            bar = _start_bar(name)
        if bar is not None:
            count = "{completed:,}/{total:,}".format(**state) if state["total"] else "preparing"
            bar.update(bar.task_ids[0], **state, count=count, refresh=True)

    try:
        yield report, tick
    finally:
        if bar is not None:
            bar.stop()


def _start_bar(name: str) -> Any:
    from rich import console, progress

    columns = name, progress.BarColumn(), "{task.fields[count]}", progress.TimeElapsedColumn()
    errors = console.Console(stderr=True)
    bar = progress.Progress(
        *columns, console=errors, transient=True, auto_refresh=False, redirect_stdout=False
    )
    bar.add_task(name, total=None, count="")
    bar.start()
    return bar
