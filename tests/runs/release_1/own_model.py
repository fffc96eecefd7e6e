"""The model of `own.checkpoint`, which knows it by the text of this class."""

import numpy as np

import jatom


class Slater(jatom.Model):
    strength: float = 1.5

    def potential(self, density):
        return -self.strength * (3 * density.rho / np.pi) ** (1 / 3)
