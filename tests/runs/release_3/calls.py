"""The calls whose files and checkpoints lie here: those that were stored in a new way in 1.2.0.

That release wrote them, with `../release_2/write.py` and these calls in place of that folder's.
"""

import optax

import jatom

RESULTS = {
    "ionisation": lambda: jatom.fit("H,He", criterion="ionisation", spin=True),
    "separated": lambda: jatom.solve("He", jatom.CAMB3LYP(omega=0.4)),
    "libxc": lambda: jatom.solve("He", jatom.Libxc("gga_x_pbe", mu=0.2)),
    "assess": lambda: jatom.assess(jatom.XAlpha(), atoms="H,He"),
}
ADAM = {"optimizer": optax.adam(1e-2), "batch_size": 2, "max_steps": 8}
RUNS = {
    "newton": lambda **more: jatom.fit("He,Li", jatom.XAlpha(0.5), shared=True, **more),
    "adam": lambda **more: jatom.fit("H,He,Li", shared=True, **ADAM, **more),
}
COMMANDS = {"cli_fit": f"fit {','.join(['H,He'] * 18)} --set alpha=0.75"}
