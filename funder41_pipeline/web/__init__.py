"""One server for the pages and the HTTP API, and what the two share."""
