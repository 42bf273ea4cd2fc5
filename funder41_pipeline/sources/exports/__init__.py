"""The texts to resolve, from tables and from bibliographic exports."""
