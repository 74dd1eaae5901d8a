"""Cell values: turn the text of one cell into a number, an id, a time or a unit."""
