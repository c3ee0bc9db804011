"""The routes of the USGS Network Linked Data Index (NLDI), for any network."""
