"""Influences, budgets and bounds."""
