"""Finds the ramus program."""

import os


def packaged() -> str | None:
    """Return the program that RAMUS_BINARY names, or else the one in this package, if there is one."""
    inside = os.path.join(os.path.dirname(__file__), "bin", "ramus.exe" if os.name == "nt" else "ramus")
    return os.environ.get("RAMUS_BINARY") or (inside if os.path.exists(inside) else None)
