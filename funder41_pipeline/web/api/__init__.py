"""The HTTP API, for other programs. It changes no decision."""
