"""The work behind each asset, as plain functions over a home."""
