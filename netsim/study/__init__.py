"""Sweeps of scenarios over schedulers and drops. `netsim` exports what is public here."""
