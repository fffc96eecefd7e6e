"""Polarisabilities. Those of Hartree-Fock are x2dhf's, and those of the LDA and PBE MRChem's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh_tridiagonal, solve_banded

import jatom
from jatom import LDA, PBE, Atom, Grid, HartreeFock, InputError, XAlpha, polarisability

slow = pytest.mark.slow


def uncoupled(r, V, shells):
    """α of (nodes, l, electrons) in a potential, by second differences on an even mesh."""
    h, total = r[1] - r[0], 0.0
    side = np.full(len(r), -0.5 / h**2)

    def diagonal(l):
        return 1 / h**2 + l * (l + 1) / (2 * r**2) + V

    for nodes, l, w in shells:
        (e,), P = eigh_tridiagonal(diagonal(l), side[1:], select="i", select_range=(nodes, nodes))
        for other in {abs(l - 1), l + 1}:
            b = r * P[:, 0]
            v = solve_banded((1, 1), np.array([side, diagonal(other) - e, side]), b)
            total += 2 / 3 * w * max(l, other) / (2 * l + 1) * (b @ v)
    return total


def test_one_electron_has_nine_halves_over_z_to_the_fourth():
    found = polarisability("H,He+,Ne9+", HartreeFock())
    exact = 4.5 / np.array([1, 2, 10]) ** 4
    assert_allclose(found.mean, exact, rtol=1e-8)
    assert np.all(abs(found.mean - exact) <= found.error) and np.all(found.error < 1e-5 * exact)
    assert np.all(found.anisotropy == 0) and found[1].solution.names == "He+"
    assert jatom.polarizability is polarisability and found.kernel == "own"


@slow
@pytest.mark.parametrize(
    ("model", "atoms", "values", "within"),
    [
        (HartreeFock(), "He,Be,Ne", [1.322234, 45.61638, 2.376747], 1e-6),
        (LDA(), "Li,N,Ne", [143.624, 8.18533, 3.04994], 5e-5),
        (PBE(), "He,Ne", [1.58424, 3.07530], 5e-5),
    ],
)
def test_published_limits(model, atoms, values, within):
    assert_allclose(polarisability(atoms, model).mean, values, rtol=within)


@slow
@pytest.mark.filterwarnings("ignore:H has an estimated")
def test_the_error_covers_a_node_of_the_density_and_a_large_one_is_warned_of():
    grids = [Grid(points=points, r_max=100.0) for points in (768, 6144)]
    coarse, fine = (polarisability(Atom("H", "2s1"), LDA(), grid=grid) for grid in grids)
    assert 0.1 < abs(coarse.mean - fine.mean) < 3 * coarse.error
    with pytest.warns(jatom.AccuracyWarning, match="polarisability of H may be off by over 1%"):
        polarisability(Atom("H", "2s1"), LDA(), grid=Grid(points=256))


@slow
def test_compiled_on_either_path(either_path):
    def of_Z(Z):
        return polarisability(Atom("He").replace(Z=Z), LDA()).mean

    assert jax.jit(jax.vmap(of_Z))(jnp.array([2.0, 3.0]))[0] == pytest.approx(1.65758, rel=5e-5)


@slow
def test_hydrogen_in_a_wall_and_in_a_harmonic_well():
    r = np.linspace(0, 2, 4001)[1:-1]
    found = polarisability("H", HartreeFock(), wall=2.0)
    assert found.mean == pytest.approx(uncoupled(r, -1 / r, [(0, 0, 1)]), rel=1e-6)
    r = np.linspace(0, 12, 24001)[1:-1]
    found = polarisability("H", HartreeFock(), external=jatom.Confinement(3.0, 2.0))
    assert found.mean == pytest.approx(uncoupled(r, (r / 3) ** 2 - 1 / r, [(0, 0, 1)]), rel=1e-6)


@slow
def test_a_potential_is_uncoupled_or_takes_the_kernel_of_the_lda():
    model = XAlpha(latter=True)
    found = polarisability("Ne,C", model, kernel="uncoupled", spin=False)
    r = np.linspace(0, 20, 40001)[1:-1]
    for i, electrons in enumerate([6, 2]):
        atom = found.solution[i]
        V = np.interp(np.log(r), np.log(atom.r), atom.r * atom.potential) / r
        shells = [(0, 0, 2), (1, 0, 2), (0, 1, electrons)]
        assert found.mean[i] == pytest.approx(uncoupled(r, V, shells), rel=2e-3)
    assert polarisability("Ne", model).kernel == "lda"
    assert polarisability("Ne", LDA(), kernel="lda").mean == pytest.approx(3.04994, rel=5e-5)
    alone = polarisability("H", jatom.Hartree())
    assert alone.kernel == "uncoupled" and alone.mean == pytest.approx(4.5, rel=1e-7)


@slow
@pytest.mark.parametrize(
    "name", ["HF", "PBE0", pytest.param("r2SCAN", marks=pytest.mark.exhaustive)]
)
def test_an_open_shell_agrees_with_finite_fields_in_pyscf(name):
    from experiments.validation.response import MODELS, finite_field

    found = polarisability("B", MODELS[name])
    theirs = finite_field("B", name, found.solution.labels, is_quick=True)
    assert_allclose(found.components, theirs, rtol=1e-2)
    assert found.anisotropy == pytest.approx(float(found.components[2] - found.components[0]))


@slow
def test_derivatives_meet_closed_forms_and_finite_differences():
    def of_Z(Z):
        return polarisability(Atom("H").replace(Z=Z), HartreeFock()).mean

    assert jax.grad(of_Z)(1.0) == pytest.approx(-18, rel=1e-7)
    assert jax.hessian(of_Z)(1.0) == pytest.approx(90, rel=1e-6)

    def of_mu(mu):
        found = polarisability("B", PBE(mu=mu), grid=Grid(points=256, l_max=3), accuracy=1e-2)
        return found.mean + found.anisotropy

    below, above = of_mu(np.array([0.219, 0.221]))
    assert jax.grad(of_mu)(0.22) == pytest.approx(float(above - below) / 0.002, rel=1e-3)


@slow
def test_the_derivative_by_the_occupation_of_a_full_shell():
    def of_w(w):
        atom = Atom("Ne").replace(occupations=jnp.array([2.0, 2.0, w]))
        return polarisability(atom, LDA(), spin=False).mean

    here, near, far = (float(of_w(6 - k * 1e-3)) for k in range(3))
    assert jax.grad(of_w)(6.0) == pytest.approx((3 * here - 4 * near + far) / 2e-3, rel=1e-4)


@slow
def test_a_failed_case_has_a_status_and_spoils_no_gradient():
    found = polarisability([Atom("H", "2s1"), "H"], HartreeFock())  # a linear Stark effect
    assert found.status[0].startswith("unstable") and found.converged.tolist() == [False, True]
    assert np.isnan(found.mean[0]) and np.isnan(found.error[0])

    def total(alpha, atoms):
        found = polarisability(atoms, XAlpha(alpha))
        return jnp.where(found.converged, found.mean, 0.0).sum()

    assert polarisability("O2-", XAlpha()).status == "unbound: 2p"
    assert jax.grad(total)(0.7, "Ne,O2-") == pytest.approx(float(jax.grad(total)(0.7, "Ne")))


@pytest.mark.parametrize(
    ("atoms", "model", "options", "cause"),
    [
        ("Ne", LDA(), {"dirac": True}, "not supported"),
        ("Ne", LDA(), {"scalar_relativistic": True}, "not supported"),
        ("Ne", LDA(), {"orbitals": HartreeFock()}, "needs its own"),
        ("Ne", LDA(), {"kernel": "rpa"}, "choose from own, lda, uncoupled"),
        ("Ne", jatom.XAlphaBeta(), {"kernel": "own"}, "kernel='own' is not supported"),
        ("Ne", HartreeFock(), {"kernel": "lda"}, "needs a local potential"),
        ("Ne", jatom.HX(), {"kernel": "lda"}, "a potential of its own"),
        ("C", HartreeFock(), {"spherical": True}, "spherical average"),
        (Atom("C", term="1D"), HartreeFock(), {"spherical": True}, "LS term"),
        ("C", LDA(), {"grid": Grid(l_max=1)}, "adds one to each l"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(atoms, model, options, cause):
    with pytest.raises(InputError, match=cause):
        polarisability(atoms, model, **options)
