"""What funders are matched against: ROR, Crossref, Esploro's registry, and the rules."""
