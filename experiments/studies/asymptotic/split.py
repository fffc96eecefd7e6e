"""Which cases train the potential, choose its form, and test it. No element is in two parts.

The elements are parted as for `Learned`, so that no test element has shaped either form. The ions
and excited states are drawn anew, and none is a case of that study.
"""

import numpy as np

import jatom
from experiments.studies.learned import split as earlier
from jatom.species import format_configuration, ground_state

SEED = 26


def elements(part: str) -> list[int]:
    return [Z for Z in range(1, 93) if earlier.PARTS[Z % 3] == part]


def cases(part: str) -> tuple[jatom.Atoms, np.ndarray]:
    """Of each element the neutral atom, an ion and an excited state; and the kind of each."""
    seen = {(atom.name, atom.config) for atom in earlier.cases(part)[0]}
    found = []
    for Z in elements(part):
        rng = np.random.default_rng([SEED, Z])
        found += [(jatom.Atom(Z), int(Z > 36))]
        ions = [earlier.ion(Z, rng) for _ in range(20 * (Z > 1))]
        states = [(earlier.excited(Z, rng), 4) for _ in range(20 * (Z > 1))]
        for drawn in ions, states:  # the lightest elements have no other ion
            found += [case for case in drawn if (case[0].name, case[0].config) not in seen][:1]
    atoms, kinds = zip(*found, strict=True)
    return jatom.atoms(atoms), np.array(kinds)


def anions(part: str) -> jatom.Atoms:
    """The singly charged anion of each element, be it bound or not."""
    configs = {Z: format_configuration(*ground_state(Z, -1)) for Z in elements(part)}
    return jatom.atoms([jatom.Atom(Z, config=config) for Z, config in configs.items()])
