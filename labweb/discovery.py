from collections.abc import Iterator
from importlib import import_module
from pkgutil import walk_packages
from typing import Any


def collect(package_name: str, attribute: str) -> Iterator[Any]:
    """One attribute from each module of a package that has it, so that a new module needs no registering."""
    for found in walk_packages(import_module(package_name).__path__, f"{package_name}."):
        module = import_module(found.name)
        if hasattr(module, attribute):
            yield getattr(module, attribute)
