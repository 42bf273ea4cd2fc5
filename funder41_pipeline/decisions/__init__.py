"""People's files, and the one way to change them and take a change back."""
