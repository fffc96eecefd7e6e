"""A kernel over many cases, compiled and cached."""
