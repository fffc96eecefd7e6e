"""How results show themselves: briefly as text, and as a table in a notebook."""

import equinox as eqx
import jax
import numpy as np


class Result(eqx.Module):
    """The base of what the verbs return."""

    def _summary(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        known = all(not isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self))
        try:
            return f"{type(self).__name__}({self._summary() if known else '...'})"
        except (AttributeError, TypeError, ValueError):  # a tree map has replaced its arrays
            return f"{type(self).__name__}(...)"

    def _repr_html_(self) -> str:
        from jatom.io.notebook import html  # only a notebook calls this, and pays for it

        return html(self)  # type: ignore[arg-type]


def tally(converged: jax.Array) -> str:
    done = int(np.sum(np.asarray(converged)))
    return f"shape={converged.shape}, {done} of {converged.size} converged"
