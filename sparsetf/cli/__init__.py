"""The ``sparsetf`` command."""

from sparsetf.cli._main import main

__all__ = ["main"]
