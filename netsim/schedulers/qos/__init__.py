"""Published rules for delay budgets and guaranteed bit rates (GBR)."""
