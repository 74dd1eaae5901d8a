"""Readers for the public file formats of routing instances."""
