"""The bodies of requests and answers, for DRF and for the OpenAPI schema."""
