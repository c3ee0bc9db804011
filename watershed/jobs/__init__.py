"""Background jobs. The database holds all of their state, and the broker only wakes workers.

`control` submits, cancels and retries; `execution` runs one task; `sweep` finds lost ones.
"""
