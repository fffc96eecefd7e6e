"""Fewer programs to compile, for scripts that want results and not speed."""

from jatom.scf import layout


def one_shape() -> None:
    """Pad every atom to the same lanes, which changes no result. Call it before any is solved."""
    layout._SHAPES = {False: ((22, 480),), True: ((36, 1500),)}
