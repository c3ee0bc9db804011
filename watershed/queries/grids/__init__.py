"""Splits a watershed at a point, by a stored flow-direction grid."""
