"""UEs that move, the channel that follows them, and handover."""
