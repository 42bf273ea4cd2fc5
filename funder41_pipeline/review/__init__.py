"""Decisions, the published result that they are laid over, and changes between runs."""
