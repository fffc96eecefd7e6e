"""The units of energy."""

PER_HARTREE = {"ha": 1.0, "ry": 2.0, "ev": 27.211386245988}  # CODATA 2018
