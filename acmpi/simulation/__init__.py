"""The loop: a step, then whatever is due."""
