"""The link models that users choose, and LTE's MCS tables and error curves."""
