"""Errors as users see them: a message, never a traceback."""

import errno

from lp_pipeline.messages import Message


class UserError(Exception):
    """Something the user can put right. The message gives the cause and the remedy."""

    def __init__(self, message: Message | str) -> None:
        self.message = Message.from_data(message)
        super().__init__(self.message)


def explain_error(error: BaseException) -> str | None:
    """Our own message, or the machine's trouble with its remedy. None for what can only be a bug."""
    if isinstance(error, UserError):
        return str(error)
    cause: BaseException | None = error
    while cause is not None:
        # SQLite, which holds Dagster's history, has no error number and two wordings.
        is_sqlite_full = "disk is full" in str(cause) or "disk I/O error" in str(cause)
        if getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or is_sqlite_full:
            return "The disk is full or failing. Free some space and run again; nothing that was stored is harmed."
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'A file'}: {error.strerror}. Check the path and its permissions."
    if isinstance(error, MemoryError):
        return "There is not enough memory. Lower compute.batch_meters or compute.threads."
    return None


def describe_error(error: BaseException) -> str:
    return explain_error(error) or f"{type(error).__name__}: {error}"
