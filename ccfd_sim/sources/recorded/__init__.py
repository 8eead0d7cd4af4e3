"""A recorded radio: two recordings, aligned and split into a training and a test part."""
