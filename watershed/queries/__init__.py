"""Answers. Each takes a snapshot of one generation, so it is never part old and part new."""
