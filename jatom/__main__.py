"""`python -m jatom`."""

from jatom.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
