"""Outside shapes in, our records out."""
