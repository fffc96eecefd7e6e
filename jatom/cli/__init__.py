"""The `jatom` command. Nothing slow is imported until the command line has proved sound."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

from jatom.cli.options import read_options
from jatom.cli.parser import parse_arguments
from jatom.cli.request import read_request
from jatom.cli.terminal import complain
from jatom.errors import InputError
from jatom.safe_writing import check_destination


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit status."""
    if argv is None:  # importing and tracing make millions of objects, and little garbage
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)  # or Python would take half a second to look for some
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
            status = _run(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
        return status
    except InputError as error:
        complain(f"error: {error}")
        return 2
    except OSError as error:
        if argv is None:  # Python would flush again on its way out, and fail again
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 141
        complain(f"error: {error}")
        return 2
    except KeyboardInterrupt as interrupt:
        complain(f"interrupted{interrupt}")
        if argv is None:
            os._exit(130)  # a normal exit would wait for the compiler's threads
        return 130


def _run(argv: Sequence[str]) -> int:
    try:
        args = parse_arguments(argv)
    except SystemExit:  # after --help or --version
        return 0
    if args.command == "check":
        out = args.out and check_destination(args.out, [".json"])

        from jatom.backend import cache
        from jatom.cli import check

        with cache.only_if(not args.no_cache):
            return check.run(args.json, args.device, args.full, out)
    if args.command == "models":
        from jatom.cli import listing

        return listing.run(args.words, refused=args.all, as_json=args.json)
    request = read_request(args)
    read_options(request, args)

    from jatom.cli.execution import run

    return run(request, units=args.units, as_json=args.json)
