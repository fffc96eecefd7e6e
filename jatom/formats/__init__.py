"""A result as one labelled record, and the forms that it is written and shown in. No JAX."""
