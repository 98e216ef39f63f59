"""The analysis panel and limit masks."""
