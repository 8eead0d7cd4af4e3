"""The formats of a document. Each takes it and a stem, and gives bytes by relative file name."""
