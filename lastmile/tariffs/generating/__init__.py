"""The parts of the generators: clusters and distances, and the Turin case study."""
