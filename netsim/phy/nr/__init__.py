"""The PHY of `NRLink`."""
