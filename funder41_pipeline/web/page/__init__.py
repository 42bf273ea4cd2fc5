"""The review page, where a person settles the queue."""
