"""Networks of several tiers, and the ways in which a UE connects to them."""
