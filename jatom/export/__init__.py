"""Results into files and Datasets, and back."""
