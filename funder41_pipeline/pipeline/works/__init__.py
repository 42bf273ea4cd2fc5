"""From OpenAlex to the works, their mentions of funding, and the awards' records."""
