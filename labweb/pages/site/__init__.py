"""Accounts, alerts, jobs, and the state of the installation."""
