"""The failures that users see as a short message, each with its exit status."""


class QmcrunError(Exception):
    """A failure whose message says what went wrong and what to do."""

    exit_status = 1


class InputError(QmcrunError):
    """Bad input. The message names the file, the key or line, and the fix."""

    exit_status = 2


class CalculationError(QmcrunError):
    """The input was valid, but the calculation gave no number to trust."""


class Interrupted(QmcrunError):
    """A signal or the time limit stopped the calculation."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number = signal_number
        self.exit_status = 128 + signal_number
