"""Reaches the database, Redis and the broker; keeps locks, the cache and metrics."""
