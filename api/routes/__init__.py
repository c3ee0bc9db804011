"""URL patterns, one module for each group of resources."""
