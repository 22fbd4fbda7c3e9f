"""The verbs, each with its run and its result."""
