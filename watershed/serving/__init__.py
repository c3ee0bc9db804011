"""Starts the web server, the local stack and the demo."""
