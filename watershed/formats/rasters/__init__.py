"""Reads rasters, and routes flow over them. It needs the optional `grids` packages."""
