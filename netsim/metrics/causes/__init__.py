"""Why a flow was not satisfied: the evidence that a run collects, and the rules that judge it."""
