"""Requests, retries and downloads."""
