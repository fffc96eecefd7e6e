"""The state of an optimiser's loops, in the blocks of a checkpoint.

Block 0 has the first values of the criterion, and block N the latest state of the Nth loop. Arrays
are named by their places in the state, so that a release which adds one can still resume.
"""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jatom.runs.checkpoint import Checkpoint, open_checkpoint, refusal, saved_identity
from jatom.runs.plan import Plan


@dataclass
class Saved:
    """Without a checkpoint it keeps nothing."""

    checkpoint: Checkpoint | None = None
    path: Any = None
    verify: bool = False

    def agree(self, values: np.ndarray) -> None:
        """Refuse a checkpoint that began with other values, if its identity could not tell."""
        if self.checkpoint is None:
            return
        if (old := self.checkpoint.load(0)) is None:
            self.checkpoint.save(0, {"values": values})
        elif self.verify and np.mean(np.isclose(old["values"], values, 1e-9, 1e-6, True)) < 0.5:
            raise refusal(self.path, "began with other values than the criterion now gives")

    def load(self, loop: int, state: Any) -> tuple[int, Any, list[tuple] | None]:
        """The passes made, the state after them, and the history; or else the start."""
        if self.checkpoint is None or (arrays := self.checkpoint.load(loop)) is None:
            return 0, state, None

        def restored(path: tuple, leaf: Any) -> Any:
            array = arrays.get(jax.tree_util.keystr(path), _plain(leaf))
            if array.shape != _plain(leaf).shape:
                raise refusal(self.path, "holds the state of another optimizer")
            if _is_key(leaf):
                return jax.random.wrap_key_data(jnp.asarray(array), impl=jax.random.key_impl(leaf))
            return jnp.asarray(array)

        history = list(map(tuple, arrays["history"].tolist()))
        return int(arrays["passes"]), jax.tree.map_with_path(restored, state), history

    def save(self, loop: int, passes: int, state: Any, history: list[tuple]) -> None:
        if self.checkpoint is not None:
            leaves = jax.tree.leaves_with_path(state)
            arrays = {jax.tree_util.keystr(path): _plain(leaf) for path, leaf in leaves}
            arrays |= {"passes": np.array(passes), "history": np.array(history, float)}
            self.checkpoint.save(loop, arrays)


@contextlib.contextmanager
def saving(plan: Plan, path: str | os.PathLike[str]) -> Iterator[Saved]:
    identity, verify = plan.identity(saved_identity(path))
    with open_checkpoint(Path(path), identity) as checkpoint:
        yield Saved(checkpoint, path, verify)


def _is_key(leaf: Any) -> bool:
    return jnp.issubdtype(jnp.result_type(leaf), jax.dtypes.prng_key)


def _plain(leaf: Any) -> np.ndarray:
    return np.asarray(jax.random.key_data(leaf) if _is_key(leaf) else leaf)
