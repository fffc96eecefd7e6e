"""Minimisers that know nothing of atoms."""
