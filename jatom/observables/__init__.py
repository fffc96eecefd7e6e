"""What is computed from a solution: energies, integrals, moments and corrections."""
