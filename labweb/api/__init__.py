"""The HTTP API: thin routers over the same services as the pages."""
