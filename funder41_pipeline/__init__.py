"""Match the funders that works acknowledge to their 41 codes. docs/reference.md lists what is public."""
