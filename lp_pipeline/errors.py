"""Errors as users see them: a message, never a traceback."""

import errno

from lp_pipeline.messages import Message


class UserError(Exception):
    """Something the user can put right. The message gives the cause and the remedy."""

    def __init__(self, message: Message) -> None:
        self.message = message
        super().__init__(message)


def _is_disk_trouble(error: BaseException) -> bool:
    """Whether this error, or any that led to it, comes from a full or failing disk."""
    cause: BaseException | None = error
    while cause is not None:
        # SQLite, which holds Dagster's history, gives no error number, only one of these two texts.
        is_sqlite_full = "disk is full" in str(cause) or "disk I/O error" in str(cause)
        if is_sqlite_full or getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            return True
        cause = cause.__cause__ or cause.__context__
    return False


def explain_error(error: BaseException) -> Message | None:
    """The cause and remedy of an error that the user can put right. None for what can only be a bug."""
    if isinstance(error, UserError):
        return error.message
    if _is_disk_trouble(error):
        return Message("error.disk_full")
    if isinstance(error, OSError) and error.strerror:
        file = error.filename or Message("error.unnamed_file")
        return Message("error.file_system", file=file, cause=error.strerror)
    if isinstance(error, MemoryError):
        return Message("error.out_of_memory")
    return None


def describe_error(error: BaseException) -> Message:
    """The explanation of an error or, for a bug, its type and text."""
    return explain_error(error) or Message("error.unexpected", kind=type(error).__name__, text=error)
