"""Decisions, changes between runs, and the output files."""
