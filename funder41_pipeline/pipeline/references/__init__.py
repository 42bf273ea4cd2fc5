"""ROR, Crossref and Esploro's registry, and the index over them."""
