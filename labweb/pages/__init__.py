"""Views and forms, one module for each group of pages."""
