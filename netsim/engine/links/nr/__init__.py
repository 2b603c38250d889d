"""The link of `NRLink`."""
