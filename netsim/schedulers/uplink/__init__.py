"""The schedulers and wrappers that are made for the uplink, where each UE gets one run of RBs."""
