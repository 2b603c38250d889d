"""The SimPy processes that run a scenario. `netsim` exports what is public here."""
