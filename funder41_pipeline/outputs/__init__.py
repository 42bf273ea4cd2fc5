"""Records in, files out: the CSV files, Esploro's XML and the report."""
