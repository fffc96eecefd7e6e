"""Users' text files and tables, read without JAX or NumPy."""
