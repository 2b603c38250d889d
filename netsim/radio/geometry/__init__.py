"""Where sites and UEs stand, and the coupling gains between them."""
