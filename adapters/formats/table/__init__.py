"""The parts of reading and writing a table of eigenvalues along a path."""
