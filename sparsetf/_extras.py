"""Optional dependencies."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which of the package's extras provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which sparsetf's {extra!r} extra provides. "
            f'In sparsetf\'s source folder, run: pip install ".[{extra}]"'
        ) from error
