"""Files and outside databases, in and out."""
