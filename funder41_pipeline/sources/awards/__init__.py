"""The institution's own lists of awards."""
