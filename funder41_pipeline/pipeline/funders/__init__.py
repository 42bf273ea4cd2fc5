"""From the funders that works acknowledge to their codes."""
