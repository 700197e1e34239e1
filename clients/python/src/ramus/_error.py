"""The base of every error."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from .types import Conflict, ErrorDetail


class Error(Exception):
    """A failure that Ramus reports. Each code has a subclass of the same name."""

    code: str = "Internal"
    #: The place of the cause, where it has one. Lines and columns count from 1.
    file: str = ""
    line: int = 0
    column: int = 0
    #: Whether the same call may succeed if it is made again.
    retryable: bool = False
    #: The check behind a ConstraintViolation.
    constraint: str = ""
    #: The versions of an ExpectedVersionMismatch.
    expected: int | None = None
    actual: int | None = None
    #: Every failure, since a schema or a load can have several. The fields above are the first's.
    errors: Sequence[ErrorDetail] = ()
    #: The conflicts of a MergeConflicts.
    conflicts: Sequence[Conflict] = ()
    #: What the call returned beside the error, such as the statements that took effect.
    result: Any = None

    _classes: ClassVar[dict[str, type[Error]]] = {}

    def __init_subclass__(cls) -> None:
        Error._classes.setdefault(cls.code, cls)

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message


def error_of(details: Sequence[ErrorDetail], note: str) -> Error:
    """Return the error for what a reply lists. The note ends its text."""

    def placed(detail: ErrorDetail) -> str:
        place = "".join(f"{part}:" for part in (detail.file, detail.line, detail.column) if part)
        return f"{place} {detail.message}" if place else detail.message

    error = Error._classes.get(details[0].code, Error)("\n".join(map(placed, details)) + note)
    vars(error).update({name: value for name, value in vars(details[0]).items() if value is not None}, errors=details)
    return error
