"""Finds the ramus program."""

import functools
import os


def packaged() -> str | None:
    """Return the program that RAMUS_BINARY names, or else the one that came with this package, if there is one."""
    return os.environ.get("RAMUS_BINARY") or _installed()


@functools.cache
def _installed() -> str | None:
    name = "ramus.exe" if os.name == "nt" else "ramus"
    site = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    # The program is one of the wheel's scripts. pip --target puts those here, and records another place.
    places = [os.path.join(site, "bin", name)]
    # This import is slow, and only open needs it.
    from importlib import metadata

    for package in metadata.distributions(name="ramus", path=[site]):
        places += [os.path.normpath(os.path.join(site, file)) for file in package.files or [] if file.name == name]
    return next(filter(os.path.isfile, places), None)
