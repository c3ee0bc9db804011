"""Reads and writes files, rasters and tiles, with no database."""
