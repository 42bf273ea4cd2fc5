"""One server for the review page and the HTTP API, and what the two share."""
