"""NumPy's forms of the stencils, sweeps and eliminations, for any batch axes in front.

They stand apart so that a worker process can run them without importing JAX.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

Operation = Callable[[np.ndarray], np.ndarray]
_BLOCK = 32


def correlator(weights: Sequence[float]) -> Operation:
    """Return a central stencil along the axis before the last, with zeros beyond its ends."""
    return partial(_correlate, _banded(weights))


def _banded(weights: Sequence[float]) -> np.ndarray:
    rows = np.arange(_BLOCK)[:, None]
    matrix = np.zeros((_BLOCK, _BLOCK + len(weights) // 2 * 2))
    matrix[rows, rows + np.arange(len(weights))] = weights
    return matrix


def _correlate(matrix: np.ndarray, f: np.ndarray) -> np.ndarray:
    return _joined(matrix @ _windows(matrix, f), f)


def _windows(matrix: np.ndarray, f: np.ndarray) -> np.ndarray:
    """Return overlapping blocks of rows, which one call then multiplies by the small matrix."""
    *batch, points, lanes = f.shape
    blocks, reach = -(-points // _BLOCK), (matrix.shape[1] - _BLOCK) // 2
    padded = np.zeros((*batch, blocks * _BLOCK + 2 * reach, lanes))
    padded[..., reach : reach + points, :] = f
    *outer, row, entry = padded.strides
    shape = *batch, blocks, matrix.shape[1], lanes
    return np.ndarray(shape, float, padded, 0, (*outer, _BLOCK * row, row, entry))


def _joined(blocks: np.ndarray, like: np.ndarray) -> np.ndarray:
    *batch, points, lanes = like.shape
    return blocks.reshape(*batch, blocks.shape[-3] * _BLOCK, lanes)[..., :points, :]


def without_ends(stencil: Operation, before: int, after: int, f: np.ndarray) -> np.ndarray:
    """Return the stencil of f, with 0 in so many rows at either end."""
    result = stencil(f)
    result[..., :before, :] = result[..., -after:, :] = 0
    return result


def integrator(correction: Sequence[float], inward: bool) -> Operation:
    """Return the running sum plus a stencil, whose weights are in the direction of the sum."""
    matrix, reach = _banded(correction), len(correction) // 2
    matrix[:, reach:-reach] += np.tri(_BLOCK)
    totals = np.pad(np.ones(_BLOCK), reach)
    return partial(_integrate, np.flip(matrix).copy() if inward else matrix, totals, inward)


def _integrate(matrix: np.ndarray, totals: np.ndarray, inward: bool, f: np.ndarray) -> np.ndarray:
    """Sum within blocks by a product, since `cumsum` is slow, and add the earlier blocks."""
    windows = _windows(matrix, f)
    blocks, sums = matrix @ windows, totals @ windows
    if inward:
        blocks[..., -2::-1, :, :] += sums[..., :0:-1, None, :].cumsum(axis=-3)
    else:
        blocks[..., 1:, :, :] += sums[..., :-1, None, :].cumsum(axis=-3)
    return _joined(blocks, f)


def pivots(first: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """Return the inverse pivots of the matrix with this diagonal and -1 beside it."""
    found, previous = np.moveaxis(diagonal, -2, 0).copy(), first[..., 0, :]
    subtract, invert = np.subtract, np.reciprocal
    for row in found:
        previous = invert(subtract(row, previous, row), row)
    return np.moveaxis(found, 0, -2)


def sweeps(factors: np.ndarray, f: np.ndarray) -> np.ndarray:
    """Return the solution of T y = f by recursive doubling, which needs few calls."""
    y, products, span = factors * f, [factors], 1
    while 2 * span < f.shape[-2]:
        products.append(products[-1][..., span:, :] * products[-1][..., :-span, :])
        span *= 2
    for level, product in enumerate(products):
        y[..., 2**level :, :] += product[..., 1:, :] * y[..., : -(2**level), :]
    for level, product in enumerate(products):
        y[..., : -(2**level), :] += product[..., :-1, :] * y[..., 2**level :, :]
    return y


def eliminate(table: np.ndarray) -> np.ndarray:
    """Return the table with all but its diagonal and its last column cleared."""
    for i in range(table.shape[-2]):
        row = table[..., i, None, :]
        table = table - table[..., i, None] * (row / row[..., i, None])
        table[..., i, None, :] = row
    return table
