"""What only addresses have: places, campuses, cut words and authors' marks."""
