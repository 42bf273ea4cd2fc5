"""From grants and Esploro's assets to links."""
