"""The calls whose files and checkpoints lie here. `write.py` made them with jatom 1.1.0."""

import jax.numpy as jnp
import numpy as np
import optax

import jatom


class Slater(jatom.Model):
    strength: float = 1.5

    def potential(self, density):
        return -self.strength * (3 * density.rho / jnp.pi) ** (1 / 3)


def homo_error(solution, target):
    return (solution.eigenvalues[0] - target) ** 2


def composed():
    return 0.9 * jatom.XAlpha(2 / 3) + jatom.VWN()


def around():
    return {"wall": 6.0, "external": jatom.Confinement(4.0)}


def sweep(model, name, low, high, **options):
    scan = {name: np.linspace(low, high, 257)}
    return lambda **more: jatom.sweep("He,Li", model, scan, **options, **more)


def fit(*args, **options):
    return lambda **more: jatom.fit(*args, **options | more)


RESULTS = {
    "solve": lambda: jatom.solve("He,O2-,Ne"),
    "solve_spin": lambda: jatom.solve("Li,N", jatom.LDA(), spin=True),
    "solve_placed": lambda: jatom.solve("He,Li", **around()),
    "solve_composed": lambda: jatom.solve("He", composed()),
    "fit": lambda: jatom.fit("He,Li"),
    "binding": lambda: jatom.binding("He,Li"),
    "transition": lambda: jatom.transition("Li", "Li+"),
    "sensitivity": lambda: jatom.sensitivity("He"),
    "sweep": lambda: jatom.sweep("He,O2-", scan={"alpha": [0.6, 0.7]}),
}

MANY = ",".join(["H-Be"] * 9)  # two blocks of a fit
SHARED = {"shared": True}
RUNS = {
    "sweep": sweep(jatom.XAlpha(), "alpha", 0.6, 0.8),
    "sweep_placed": sweep(jatom.XAlpha(), "r0", 3.0, 5.0, **around()),
    "sweep_own": sweep(Slater(), "strength", 1.0, 1.2),
    "sweep_composed": sweep(composed(), "weight", 0.8, 1.0),
    "sweep_gradient": sweep(jatom.XAlphaBeta(), "beta", 0.0, 0.003),
    "fit": fit(MANY, jatom.XAlpha()),
    "fit_own": fit(MANY, Slater()),
    "newton": fit("He,Li,Be", jatom.XAlpha(0.5), **SHARED),
    "adam": fit(
        "H,He,Li,Be",
        jatom.XAlpha(),
        optimizer=optax.adam(1e-2),
        batch_size=2,
        max_steps=8,
        seed=3,
        validation="Li+,Be+",
        **SHARED,
    ),
    "lbfgs_own": fit(
        "He,Li+",
        Slater(),
        criterion=homo_error,
        data=np.array([-0.9, -2.8]),
        optimizer=optax.lbfgs(),
        max_steps=3,
        **SHARED,
    ),
}
COMMANDS = {
    "cli_fit": f"fit {MANY} --set alpha=0.75",
    "cli_sweep": "sweep He,Li --scan alpha=0.6:0.8:257",
    "cli_adam": "fit H-Be --shared --optimizer adam:0.01 --batch-size 2 --max-steps 8 "
    "--validation Li+,Be+",
}
