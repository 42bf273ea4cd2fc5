"""What only acknowledgements have: sentences, roles and award numbers."""
