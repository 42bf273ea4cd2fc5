"""Esploro: what it holds, the XML for its loaders, its API, and the plan and ledger of links."""
