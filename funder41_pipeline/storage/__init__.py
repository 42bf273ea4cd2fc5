"""What a home folder keeps: settings, the database and caches."""
