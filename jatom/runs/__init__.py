"""Long work: blocks, checkpoints and clusters."""
