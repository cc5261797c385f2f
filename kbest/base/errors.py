"""The exceptions that stand for a problem the user can fix."""

from os import PathLike


class InputError(ValueError):
    """Bad input, with the file and line it came from where they are known."""

    def __init__(
        self, cause: str, source: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, source, line)
        self.cause = cause
        self.source = source
        self.line = line

    def __str__(self) -> str:
        place = [str(self.source)] if self.source is not None else []
        if self.line is not None:
            place.append(f"line {self.line}")
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


class OptionError(InputError):
    """Options that do not go together. The cause names them as the command line does."""
