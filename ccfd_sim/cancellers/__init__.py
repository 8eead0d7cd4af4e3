"""Reference samples in, reconstructed self-interference out."""
