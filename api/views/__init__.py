"""DRF views, one module for each resource. They parse, call a query and render."""
