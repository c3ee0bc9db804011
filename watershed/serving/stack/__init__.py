"""The production stack as local processes: PostGIS, Redis, the web server, workers and beat."""
