"""Turns stored sources into a live index, and verifies it."""
