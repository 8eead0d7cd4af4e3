"""The output formats. A renderer returns the content of each file by its relative path."""
