"""The ways in which work fails."""


class InputError(ValueError):
    """A file, setting or argument is wrong. The message names the place and the cause."""


class NotApplicableError(InputError):
    """A study cannot be made of this market with these settings, though neither is wrong."""


class UnmatchedError(InputError):
    """A what-if names something that this market lacks, or leaves it as it is."""


class ClearingError(RuntimeError):
    """One clearing has no answer. `status` is the short reason stored in `clearing_runs`."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message

    def __str__(self) -> str:
        return self.message
