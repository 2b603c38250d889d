"""The uplink's models: its settings, timing, power control, transport blocks and channel."""
