"""Award numbers to grants. Nothing here does I/O."""
