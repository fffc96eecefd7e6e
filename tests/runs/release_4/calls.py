"""The calls whose checkpoints lie here. From 1.3.0 on, a shared fit saves its members' starts.

That release wrote them, with `../release_2/write.py` and these calls in place of that folder's.
"""

import numpy as np
import optax

import jatom


def miss(solution, target):
    return (solution.eigenvalues[-1] - target) ** 2


ADAM = {"optimizer": optax.adam(1e-2), "batch_size": 1, "max_steps": 8}
OWN = {"criterion": miss, "data": np.array([-0.6, -0.1])}
OWN |= {"validation": "Be", "validation_data": np.array([-0.2])}
RUNS = {
    "newton": lambda **more: jatom.fit("He,Li", jatom.XAlpha(0.3), shared=True, **more),
    "adam": lambda **more: jatom.fit("He,Li", shared=True, **OWN, **ADAM, **more),
}
RESULTS = COMMANDS = {}
