"""Readers that turn the files of two public data sets, `bent` and `turin`, into our tables."""
