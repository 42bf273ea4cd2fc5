"""Attributed numbers and their descriptions, gathered into grants."""
