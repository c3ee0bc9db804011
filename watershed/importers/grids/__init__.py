"""Stores what a raster gives: a network, a grid to split by, or attributes."""
