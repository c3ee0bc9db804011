"""Runs a change, here or on workers, one at a time for each network."""
