"""The library's error tree."""


class DuderanError(Exception):
    """Base of every error that Duderan raises on purpose."""


class InvalidInputError(DuderanError, ValueError):
    """A network, allocation or option that cannot be used.

    `field` names the argument, such as ``devices.input_bits``. `index` is the place in it, if it is an array.
    """

    def __init__(self, field: str, detail: str, index: tuple[int, ...] = ()) -> None:
        super().__init__(field, detail, index)
        self.field = field
        self.detail = detail
        self.index = index

    def __str__(self) -> str:
        place = f"[{', '.join(map(str, self.index))}]" if self.index else ""
        return f"{self.field}{place}: {self.detail}"


class SolverError(DuderanError):
    """A numerical method gave no answer."""
