"""Names, the index, evidence, rules and the cascade. Nothing here does I/O."""
