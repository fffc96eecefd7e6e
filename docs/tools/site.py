"""Builds the manual as a site, and fails on a dead link or any other warning.

python -m docs.tools.site [FOLDER]
"""

import argparse
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

HERE = Path(__file__).parent


def main() -> int:
    parser = argparse.ArgumentParser(description="Build the manual as a site.")
    parser.add_argument("folder", nargs="?", type=Path, default=HERE.parents[1] / "site")
    folder = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as scratch:  # no stale page can hide a dead link
        options = ["--fail-on-warning", "--quiet", "--conf-dir", HERE, "--doctree-dir", scratch]
        status = build_main([str(x) for x in (*options, HERE.parents[1], folder)])
    if status == 0:
        print(f"Open {folder / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
