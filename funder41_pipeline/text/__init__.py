"""Free text to organizations and awards. Nothing here does I/O."""
