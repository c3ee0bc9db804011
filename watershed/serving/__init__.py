"""What `watershed serve` runs: the web server, and beside it the background job runner."""
