"""The one reader of award numbers, and the formats that it knows."""
