"""Exchange and correlation models: one file each, all behind the protocol in `base`."""
