"""OpenAlex: its API, its snapshot, and lists of its funders."""
