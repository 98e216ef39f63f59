"""Measured data: its value types, files, analyses and archive."""

from importlib.metadata import version

SOFTWARE_VERSION = version("labweb")
