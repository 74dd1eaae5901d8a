"""The tables and figures of a notebook."""
