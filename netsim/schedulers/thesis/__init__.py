"""The schedulers of D. A. Sousa's thesis (2018), the rivals that it compares them with, and `RMECPlus`."""
