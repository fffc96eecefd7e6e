"""`KLI` and `SlaterAverage`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jatom
from experiments.random_cases import random_atom
from jatom import KLI, Atom, Grid, HartreeFock, InputError, SlaterAverage, solve

both = pytest.mark.parametrize("model", [KLI(), SlaterAverage()], ids=["kli", "slater"])


def test_kli_meets_the_published_values():
    """Totals: Ryabinkin, Kananenka and Staroverov, Phys. Rev. Lett. 111, 013001 (2013).

    Eigenvalues: Krieger, Li and Iafrate, Phys. Rev. A 45, 101 (1992).
    """
    found = solve("Ne,Mg", KLI())
    assert_allclose(found.energy_hf, [-128.54483, -199.61071], rtol=0, atol=6e-6)
    assert_allclose(found.energy_functional, found.energy_hf, rtol=1e-14)
    assert_allclose(np.nanmax(found.eigenvalues, axis=1), [-0.8494, -0.2524], rtol=0, atol=6e-5)


@both
def test_one_orbital_is_exact(model):
    found = solve(["He", Atom("H", "3s1"), Atom("Li2+", "4f1"), Atom("H", "1s1 2p0")], model)
    helium = -2.861679996  # Saito, At. Data Nucl. Data Tables 95, 836 (2009)
    assert_allclose(found.energy_hf, [helium, -1 / 18, -9 / 32, -1 / 2], rtol=0, atol=1e-8)
    assert_allclose(found.eigenvalues[3], [-1 / 2, -1 / 8], rtol=0, atol=1e-8)


def test_kli_holds_an_electron_that_barely_meets_the_core():
    found, core = solve([Atom("Na", "[Ne] 7i1"), "Na+"], KLI()).energy_hf
    assert found - core == pytest.approx(-1 / 98, abs=1e-7)  # the level of hydrogen


@both
def test_the_tail_is_that_of_the_highest_shell_s_hole(model):
    """In pʷ that hole has the quadrupole (w - 1)(2/25)⟨r²⟩."""
    found = solve("O", model)
    far = found.r > 25
    r, quadrupole = found.r[far], 3 * 2 / 25 * found.moment(2)[2]
    assert_allclose(found.exchange_potential[far], -1 / r - quadrupole / r**3, rtol=1e-8)


def test_slater_s_average_holds_twice_the_exchange_energy():
    found = solve("C,Na,Ti", SlaterAverage())
    felt = np.sum(found.weights * found.radial_density * found.exchange_potential, axis=1)
    assert_allclose(felt, 2 * found.energy_exchange, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"spin": True}, {"dirac": True}])
def test_kli_s_highest_level_is_its_hartree_fock_expectation(options):
    found = solve("N,O,Na", KLI(), **options)
    occupied = np.where(found.occupations > 0, found.eigenvalues, -np.inf)
    highest = np.arange(3), np.argmax(occupied, axis=1)
    assert_allclose(found.eigenvalues[highest], found.one_electron_energies[highest], atol=1e-8)


@pytest.mark.slow
def test_kli_lies_a_little_above_the_best_local_potential():
    """The optimised potentials are those of Trushin and Görling, J. Chem. Phys. 159, 244109."""
    best = [-14.572433, -128.545415, -526.812217, -1777.834356]
    kli, slater = (
        solve("Be,Ne,Ar,Zn", x).energy_hf - np.array(best) for x in (KLI(), SlaterAverage())
    )
    assert np.all((kli > 0) & (kli < 4e-3) & (slater > 10 * kli))


@pytest.mark.slow
@both
def test_spin_and_relativity_have_their_limits(model):
    plain = solve("Ne,Si", model)
    assert_allclose(solve("Ne", model, spin=True).energy_hf, plain.energy_hf[0], rtol=0, atol=1e-8)
    for equation in "dirac", "scalar_relativistic":
        slow = solve("Ne,Si", model, c=1e7, **{equation: True})
        assert_allclose(slow.energy_hf, plain.energy_hf, rtol=0, atol=1e-7)
    hydrogen = solve("H", model, spin=True)
    assert hydrogen.energy_hf == pytest.approx(-0.5, abs=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fractional occupation")
@pytest.mark.parametrize(("model", "spin"), [(KLI(), True), (SlaterAverage(), False)])
def test_derivatives_agree_with_differences(model, spin):
    atom = Atom("O")

    def f(x):
        varied = atom.replace(Z=x[0], occupations=[2.0, 2.0, x[1]])
        found = solve(varied, model, spin=spin, tolerance=1e-11)
        return jnp.stack([found.energy_hf, found.eigenvalues[0], found.moment(2)[2]])

    x = np.array([8.0, 4.0])
    differences = np.transpose([(f(x + h) - f(x - h)) / 2e-4 for h in 1e-4 * np.eye(2)])
    for mode in jax.jacfwd, jax.jacrev:
        assert_allclose(mode(f)(x), differences, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(fractional occupation|seems to lack)")
def test_random_states_agree_with_a_finer_grid_and_lie_near_hartree_fock():
    rng = np.random.default_rng(26)
    atoms = [random_atom(rng, heaviest=20) for _ in range(5)]
    found, fine = solve(atoms, KLI()), solve(atoms, KLI(), grid=Grid(points=1536))
    assert np.all(abs(found.energy_hf - fine.energy_hf) <= found.error + fine.error)
    assert_allclose(found.energy_hf, solve(atoms, HartreeFock()).energy_hf, rtol=0, atol=0.05)


@both
def test_what_has_no_meaning_is_refused(model):
    name = type(model).__name__
    with pytest.raises(InputError, match=f"{name} takes no Latter tail"):
        type(model)(latter=True)
    with pytest.raises(InputError, match=f"{name} cannot be added"):
        model + jatom.LYP()
    with pytest.raises(InputError, match=f"{name} cannot go to PySCF"):
        jatom.to_pyscf(model)
