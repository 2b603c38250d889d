"""What a scheduler is given and returns, and the bases that it can build on."""
