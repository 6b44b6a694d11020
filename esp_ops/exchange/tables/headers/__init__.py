"""Where the header is, and which field each of its titles names."""
