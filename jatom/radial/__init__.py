"""Radial numerics: mesh, quadrature, Coulomb integrals and bound states.

Nothing here knows of exchange. Functions on the mesh are arrays of shape (points, lanes), one
lane for each orbital or orbital pair, or (points, 1) where all lanes share them.
"""
