"""Views and forms, one package for each group of pages."""
