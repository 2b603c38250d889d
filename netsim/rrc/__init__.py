"""The RRC: serving cells, handover and radio link failure (RLF)."""
