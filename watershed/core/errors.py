"""Refusals: faults in what was asked or loaded. Each names its cause and, if any, the remedy."""


class RefusedError(Exception):
    """Bad input rather than a crash: shown as a message, never as a traceback."""

    code = "invalid"

    def __init__(self, detail: str, *, code: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        if code is not None:
            self.code = code


class BadFileError(RefusedError):
    """A file cannot be read, or does not hold what is needed."""

    code = "bad_file"


class NotFoundError(RefusedError):
    """No such network, reach, site or place."""

    code = "not_found"


class ConflictError(RefusedError):
    """The request is sound, but clashes with what exists or is under way."""

    code = "conflict"


class TooLargeError(RefusedError):
    """The input is past a stated limit."""

    code = "too_large"
