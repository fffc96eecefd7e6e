"""The searches behind `fit`: for each atom, for many together, and an optimum's derivative."""
