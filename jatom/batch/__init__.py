"""Batches of atoms and parameters, and the verbs that run them."""
