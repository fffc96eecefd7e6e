"""Self-consistency for one atom: the maps, the mixer and the implicit derivative.

Everything here is pure and of fixed shape.
"""
