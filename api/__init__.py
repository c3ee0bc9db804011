import watershed  # noqa: F401  It keeps the released paths of this package working too.
