"""Rasters: networks derived from them, watersheds split by them, attributes read from them.

Reading a file needs the optional `grids` packages; splitting by a stored grid does not.
"""
