"""Links: each says what schedulers believe, and carries out their allocations."""
