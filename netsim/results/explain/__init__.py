"""Why one flow was or was not satisfied: its account and its timeline."""
