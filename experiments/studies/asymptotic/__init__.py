"""How `jatom.Asymptotic` was trained and tested."""
