"""Whose a number is: the one judge, and what the whole home and its people add."""
