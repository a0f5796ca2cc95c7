"""The library's error tree."""


class DuderanError(Exception):
    """The base class of every error that Duderan raises on purpose."""


class InvalidInputError(DuderanError, ValueError):
    """A network, allocation or option cannot be used.

    `field` names the argument at fault, such as ``devices.input_bits``. If that is an array, `index` is the place in
    it.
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
