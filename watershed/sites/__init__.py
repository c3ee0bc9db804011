"""Loading sites, and tying them to their reaches. `watershed.queries.sites` reads them."""
