"""The command line: parses, calls the library, prints."""

from importlib import import_module
from pkgutil import iter_modules

from xcloudoptics.cli.group import main

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

__all__ = ["main"]
