"""The channel as matrices between antenna arrays."""
