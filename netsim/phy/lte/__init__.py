"""The PHY of `PracticalLink`."""
