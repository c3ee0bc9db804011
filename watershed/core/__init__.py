"""Errors, ids, keys and other small things that every room shares."""
