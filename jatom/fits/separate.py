"""Each atom's own search: all at once, or in blocks for a checkpoint or a cluster."""

from functools import partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from jatom.batch.cases import Cases, arrange
from jatom.batch.refining import run_accurately
from jatom.batch.runner import Progress
from jatom.fits.method import Method
from jatom.models.base import Model
from jatom.models.fields import with_parameters
from jatom.optimise.newton import Outcome, Search
from jatom.runs.checkpoint import Arrays
from jatom.runs.plan import Block, Plan
from jatom.species.settings import Settings

_BLOCK = 32


def search_each(method: Method, cases: Cases, progress: Progress | None = None) -> Search:
    return run_accurately(method, cases, progress, _is_blocked)


def _is_blocked(search: Search) -> Any:
    """Whether it has ended against points that failed, or among noise."""
    return np.isin(search.outcome, [Outcome.EDGE, Outcome.STALLED])


def search_in_blocks(
    method: Method, box: np.ndarray, plan: Plan, data: Any, shape: tuple, **where: Any
) -> Search:
    """Blocks keep no orbitals, so each atom is solved once more at its optimum."""
    data = jax.tree.map(lambda x: np.asarray(x)[... if shape else None], data)
    work = partial(_block, method, box, plan.bare, plan.settings, data)
    _, parts = plan.run(work, _BLOCK, **where)
    found: dict[str, Any] = {
        name: np.concatenate([part[name] for part in parts]) for name in parts[0]
    }
    given = found["parameters"], data
    cases = arrange(plan.atoms, plan.model, plan.settings, given, exact=callable(method.criterion))
    best = run_accurately(method.evaluation, cases)
    search = Search(best, found["curvature"], found["steps"], found["outcome"], found["path"])
    return search if shape else jax.tree.map(itemgetter(0), search)


def _block(
    method: Method, box: np.ndarray, model: Model, settings: Settings, data: Any, block: Block
) -> Arrays:
    own = np.broadcast_to(box, (len(block.atoms), *box.shape))
    given, exact = (own, jax.tree.map(itemgetter(block.rows), data)), callable(method.criterion)
    cases = arrange(block.atoms, with_parameters(model, block.values), settings, given, exact=exact)
    best, curvature, steps, outcome, path = search_each(method, cases)
    found = {"parameters": best.x, "energy_hf": best.extra.energy_hf, "curvature": curvature}
    return found | {"steps": steps, "outcome": outcome, "path": path}  # type: ignore[return-value]
