"""From mentions of funding to grants."""
