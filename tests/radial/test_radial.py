"""The radial numerics against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jatom.backend.width import is_wide
from jatom.radial.coulomb import hartree_potential, multipole_potential, self_repulsion
from jatom.radial.dense import solve_symmetric
from jatom.radial.equation import Channels
from jatom.radial.levels import Levels, Track, follow
from jatom.radial.mesh import Stretch, build_mesh, smooth_step
from jatom.radial.recurrences import factorise, running_sum, solve_factorised
from jatom.radial.stencils import FIRST, REACH, SECOND

MESH = jax.tree.map(jnp.asarray, build_mesh(256, 1e-7, 80.0, Stretch(1e-3)))
R = np.asarray(MESH.r)
P_1S = 2 * R * np.exp(-R)
P_2S = R * (1 - R / 2) * np.exp(-R / 2) / np.sqrt(2)
P_2P = R**2 * np.exp(-R / 2) / np.sqrt(24)


@pytest.mark.parametrize("stencil, order", [(FIRST, 1), (SECOND, 2)])
def test_stencils_with_ghosts_differentiate_a_wave(stencil, order):
    i = np.arange(-REACH, 40)[:, None]
    f = np.sin(0.3 * i)
    result = stencil(jnp.asarray(f[REACH:])) + stencil.of_ghosts(f[:REACH], 40)
    exact = 0.3**order * np.sin(0.3 * i[REACH:] + order * np.pi / 2)
    assert_allclose(result[:-REACH], exact[:-REACH], atol=1e-13)


@pytest.mark.parametrize(
    "linear", [FIRST, SECOND, lambda f: multipole_potential(MESH, f * P_2P**2, 2)]
)
def test_stated_transposes_are_the_transposes(linear):
    x, y = np.random.default_rng(0).normal(size=(2, *R.shape))
    value, pull = jax.vjp(linear, x)
    assert_allclose(np.vdot(pull(y)[0], x), np.vdot(y, value), rtol=1e-10)


def test_quadrature_includes_the_inside_of_the_first_point():
    assert_allclose(MESH.integrate_from_origin(np.exp(-R) / np.sqrt(R), -0.5), np.sqrt(np.pi), 1e-6)
    assert MESH.integrate_from_origin(np.exp(-R) / R, -1.0) == np.inf


def test_hartree_potential_of_hydrogen():
    exact = -np.expm1(-2 * R) / R - np.exp(-2 * R)
    assert_allclose(hartree_potential(MESH, P_1S**2), exact, atol=1e-11)


@pytest.mark.parametrize(
    "density, k, exact",
    [
        (P_1S**2, 0, 5 / 8),
        (P_1S * P_2S, 0, 16 / 729),
        (P_2S * P_2P, 1, 45 / 512),
        (P_2P**2, 2, 45 / 512),
    ],
)
def test_slater_integrals_of_hydrogen(density, k, exact, either_path):
    assert_allclose(self_repulsion(MESH, density, k), exact, atol=1e-12)
    assert_allclose(
        MESH.integrate(density * multipole_potential(MESH, density, k)), exact, atol=1e-12
    )


def test_smooth_step_integrates_a_kink_wherever_it_falls():
    edge = np.linspace(1.0, 1.2, 7)
    ramp = (R - edge) * smooth_step(jnp.asarray(R - edge))
    assert_allclose(MESH.integrate(ramp * np.exp(-R)), np.exp(-edge), atol=1e-7)


@pytest.mark.parametrize("size", [2, 30, 64, 65, 191])
def test_tridiagonal_solve_and_sturm_count_match_dense_algebra(size, either_path):
    diagonal, f = np.random.default_rng(1).normal(size=(2, size))
    matrix = np.diag(diagonal) - np.eye(size, k=1) - np.eye(size, k=-1)
    matrix[0, 0] -= 0.4
    factors = jax.jit(lambda: factorise(jnp.asarray(diagonal), jnp.array(0.4)))()
    solution = jax.jit(lambda: solve_factorised(factors, jnp.asarray(f)))()
    assert_allclose(solution, np.linalg.solve(matrix, f), rtol=1e-9, atol=1e-10)
    assert np.sum(factors[:size] < 0) == np.sum(np.linalg.eigvalsh(matrix) < 0)


def test_dense_solve_tells_definite_from_indefinite():
    matrix, vector = jnp.array([[2.0, 1.0], [1.0, 3.0]]), jnp.array([3.0, 4.0])
    solution, positive = solve_symmetric(matrix, vector)
    assert_allclose(solution, [1, 1])
    assert positive
    assert not solve_symmetric(matrix - 2.5 * jnp.eye(2), vector)[1]


def test_levels_of_the_oscillator(either_path):
    mesh = jax.tree.map(jnp.asarray, build_mesh(256, 1e-6, 10.0, Stretch(1e-4)))
    nodes, l = np.array([[0.0, 1, 3, 0, 2], [0, 0, 0, 3, 2]])
    channels = Channels.build(mesh, -l - 1, l + 1, None)
    window = -np.ones(5), 100.0
    step = jax.jit(lambda track: follow(channels, mesh.r**2 / 2, track, nodes, window, True))
    track = Track.begin(channels, Levels(jnp.zeros((256, 5)), jnp.zeros(5)))
    for _ in range(7):
        track = step(track)
    assert_allclose(track.levels.energy, 2 * nodes + l + 1.5, atol=1e-9)


@pytest.mark.parametrize("size", [1, 2, 6])
def test_small_solves_agree_with_lapack_in_a_batch_that_is_spread_over_cores(size):
    random = np.random.default_rng(0)
    roots, vectors = random.normal(size=(100_000, size, size)), random.normal(size=(100_000, size))
    matrices = roots @ roots.mT + np.eye(size)
    matrices[0] *= -1
    solutions, positive = jax.jit(jax.vmap(solve_symmetric))(matrices, vectors)
    assert_allclose(solutions, np.linalg.solve(matrices, vectors[..., None])[..., 0], atol=1e-12)
    assert np.flatnonzero(~np.asarray(positive)).tolist() == [0]


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_running_sums_agree_with_numpy_in_a_batch_that_is_spread_over_cores(axis):
    batch = np.random.default_rng(0).normal(size=(40, 50, 2000))
    sums = jax.jit(jax.vmap(lambda f: running_sum(f, False, is_wide()), axis, axis))(batch)
    assert_allclose(sums, np.cumsum(batch, axis=1 if axis == 0 else 0), atol=1e-12)
