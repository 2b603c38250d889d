"""NR's transport blocks, layers and precoders."""
