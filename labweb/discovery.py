from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules
from typing import Any


def collect(package_name: str, attribute: str) -> Iterator[Any]:
    """One attribute from each module of a package that has it, so that a new module needs no registering."""
    for found in iter_modules(import_module(package_name).__path__):
        module = import_module(f"{package_name}.{found.name}")
        if hasattr(module, attribute):
            yield getattr(module, attribute)
