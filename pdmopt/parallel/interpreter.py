"""Finding the Python interpreter that child processes run in."""

import sys
from pathlib import Path


def python_executable() -> str:
    """Raises OSError where `sys.executable` is a program that embeds Python, such as uWSGI."""
    is_python = "python" in Path(sys.executable or "").name.lower()
    if not is_python or getattr(sys, "frozen", False):
        raise OSError("this program embeds Python, and is not an interpreter")
    return sys.executable
