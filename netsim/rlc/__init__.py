"""The RLC: each flow's queue of packets."""
