"""NumPy's evaluation of a trace, against XLA's of the same one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

from jatom.backend import evaluator
from jatom.backend.evaluator import Evaluator, Meter, OverBudget

X = np.random.default_rng(0).normal(size=(5, 4))
ODD = np.array([np.nan, np.inf, -np.inf, -2.5, -0.0, 0.5, 1e30])
WHOLE = np.array([7, -7, 0, 3, -1])
UNARY = """sign floor ceil exp exp2 log log2 expm1 log1p sqrt cbrt sin cos tan sinh cosh tanh arcsin
    arccos arctan arcsinh arccosh arctanh abs negative isfinite square"""


def countdown(n):
    return lax.while_loop(lambda s: s[0] > 0, lambda s: (s[0] - 1, s[1] * 2), (n, jnp.ones(3)))


def recurrence(x):
    return lax.scan(lambda y, row: (y * x[0] + row, y.sum()), x[1], x, reverse=True)


KNOWN = {
    "functions": lambda x, odd, n: [getattr(jnp, name)(odd[:-1]) for name in UNARY.split()],
    "special": lambda x, odd, n: [f(odd) for f in (lax.erf, lax.erfc, lax.rsqrt, lax.logistic)],
    "powers": lambda x, odd, n: [x**k for k in (*range(-3, 6), 0.5)] + [x ** n[:4], n**3],
    "extremes": lambda x, odd, n: [jnp.maximum(odd, 0), odd.min(), odd.argmax(), x.argmin(1)],
    "clamp": lambda x, odd, n: [lax.clamp(-1.0, odd, 1.0), jnp.arctan2(x, x[0]), x % 0.3],
    "whole": lambda x, odd, n: [
        f(n[:, None] + 0 * n, n + 0 * n[:, None]) for f in (lax.div, lax.rem)
    ],
    "bits": lambda x, odd, n: [n >> 1, n << 2, n & 3, ~n ^ 1, lax.shift_right_logical(n, 60)],
    "casts": lambda x, odd, n: [odd.astype(int), odd.astype(bool), x.astype("f4") * 2, n / 2],
    "choices": lambda x, odd, n: [lax.select_n(n % 3, n, -n, 2 * n), jnp.where(n[0] > 0, 1.0, x)],
    "columns": lambda x, odd, n: [
        jnp.where(n[:4] > limit, x[:, :1], other) for limit in (-9, 0, 9) for other in (x, 1.0)
    ],
    "scalars": lambda x, odd, n: [
        [lax.div(a, b), lax.rem(a, b), (a > b).astype(float)] for a in n[:3] for b in n[1:4]
    ],
    "products": lambda x, odd, n: [x.T @ x, x @ x[0], jnp.einsum("ab,ac->cab", x, x), n @ n],
    "transposed products": lambda x, odd, n: (
        [jnp.einsum("ab,ac->abc", x, x**2).transpose(order) for order in [(0, 2, 1), (2, 1, 0)]]
        + [(x[:3] @ x.T).T, jnp.tensordot(x[:3], x.T[..., None] * x[0], 1).transpose(1, 2, 0)]
    ),
    "sums": lambda x, odd, n: [lax.cumsum(x, 1, True), x.cumprod(0), x.prod(), (x > 0).any(0)],
    "shapes": lambda x, odd, n: [jnp.tile(x, 2), jnp.stack([*x], 1), jnp.split(x, 2, 1), x[::-1]],
    "pads": lambda x, odd, n: [lax.pad(x, 1.0, [(2, -1, 1), (-1, 3, 0)]), jnp.pad(x, 2, "edge")],
    "windows": lambda x, odd, n: [
        lax.dynamic_slice(x, n[:2], (2, 3)),
        lax.dynamic_update_slice(x, x[:2, :2], n[2:4]),
    ],
    "gathers": lambda x, odd, n: [
        x[n],
        x.at[:, n].get(mode="fill"),
        jnp.take_along_axis(x, n[:, None] % 4, 1),
        jnp.diagonal(x),
    ],
    "scatters": lambda x, odd, n: [x.at[n].set(1.0), x.at[n % 2, 1:].add(x[:, :3])],
    "transposes": lambda x, odd, n: jax.vmap(jax.grad(lambda row, i: row[i] ** 2))(x, n % 4),
    "branches": lambda x, odd, n: [lax.switch(i, [jnp.sin, jnp.cos], x) for i in (n[0], n[1], 5)],
    "loops": lambda x, odd, n: [countdown(n[0]), jax.vmap(countdown)(n), recurrence(x)],
    "rules": lambda x, odd, n: jax.hessian(lambda x: jax.checkpoint(jax.nn.softplus)(x).sum())(x),
}
UNKNOWN = {
    "linear algebra": lambda x, odd, n: jnp.linalg.solve(x.T @ x, x[0]),
    "sorting": lambda x, odd, n: [jnp.sort(odd), jax.scipy.special.gammaln(x)],
    "complex": lambda x, odd, n: jnp.abs(jnp.exp(1j * x) + 1),
    "random": lambda x, odd, n: jax.random.normal(jax.random.split(jax.random.key(n[0]))[1], (3,)),
    "callback": lambda x, odd, n: jax.pure_callback(np.cos, x, x),
}


@pytest.mark.parametrize("name", [*KNOWN, *UNKNOWN])
def test_numpy_agrees_with_xla(name, monkeypatch):
    function, inputs = (KNOWN | UNKNOWN)[name], [X, ODD, WHOLE]
    if name in KNOWN:
        monkeypatch.setattr(evaluator, "_by_jax", lambda equation, *_: pytest.fail(str(equation)))
    with np.errstate(all="ignore"):
        found = Evaluator(jax.make_jaxpr(function)(*inputs), Meter())(inputs)
    for own, expected in zip(found, jax.tree.leaves(jax.jit(function)(*inputs)), strict=True):
        assert_allclose(own, expected, rtol=1e-13, atol=1e-15, strict=True)


def test_what_no_result_needs_is_dropped_unless_it_has_an_effect(capsys):
    def function(x):
        jax.debug.print("seen {}", x[0])
        jnp.linalg.inv(jnp.outer(x, x))
        return jnp.exp(x) + jnp.exp(x)

    meter = Meter()
    [found] = Evaluator(jax.make_jaxpr(function)(np.zeros(2)), meter)([np.zeros(2)])
    assert (found.tolist(), capsys.readouterr().out) == ([2, 2], "seen 0.0\n")
    assert meter.equations == 5  # slice, squeeze, print, one exponential and the sum


def test_a_loop_stops_when_its_budget_is_spent():
    meter = Meter()
    meter.budget = 1000
    with pytest.raises(OverBudget), np.errstate(all="ignore"):
        Evaluator(jax.make_jaxpr(countdown)(0), meter)([np.int64(10**12)])
