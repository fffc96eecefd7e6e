"""Files: lists of cases in, results out."""
