"""What the pages, the summaries and `explain` ask of the results."""
