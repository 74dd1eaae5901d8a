"""Tell the user what was read, and which values look implausible."""
