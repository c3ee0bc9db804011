"""Loads sources of sites. `watershed.queries.sites` reads them."""
