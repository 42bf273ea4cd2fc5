"""Esploro: what it holds, the XML for its loaders, its API, and the ledger of our writes."""
