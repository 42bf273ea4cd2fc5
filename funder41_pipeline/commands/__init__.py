"""What a person asks for, from a terminal or a page alike."""
