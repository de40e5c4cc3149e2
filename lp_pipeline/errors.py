"""Errors as users see them: a message, never a traceback."""

import errno


class UserError(Exception):
    """Something the user can put right. The message gives the cause and the remedy."""


def describe_error(error: BaseException) -> str:
    """One line for a user: our own message, the machine's trouble with its remedy, or else the error's name."""
    if isinstance(error, UserError):
        return str(error)
    cause: BaseException | None = error
    while cause is not None:
        if getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or "disk is full" in str(cause):
            return "The disk is full. Free some space and run again; nothing that was stored is harmed."
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'A file'}: {error.strerror}. Check the path and its permissions."
    if isinstance(error, MemoryError):
        return "There is not enough memory. Lower compute.batch_meters or compute.threads."
    return f"{type(error).__name__}: {error}"
