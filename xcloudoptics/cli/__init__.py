"""The command line: parses, calls the accessor, prints."""

from xcloudoptics.cli.commands import main

__all__ = ["main"]
