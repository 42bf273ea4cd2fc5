"""The clues that a text gives, each declared once. resources/weights.toml says how much each counts."""
