"""Find the organizations that free text names, with the same normalizer, index and evidence."""
