"""Backup, restore and verification of the whole database, whatever its models."""
