"""The work behind each asset, in a module of its name."""
