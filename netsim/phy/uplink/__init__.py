"""The PHY of the uplink, on all three links."""
