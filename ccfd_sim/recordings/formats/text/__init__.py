"""Tables of numbers in text files, as people and instruments write them."""
