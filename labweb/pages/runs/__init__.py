"""The archive: upload, search, one run, comparing and reports."""
