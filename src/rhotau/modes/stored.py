"""Results that are written and read back without loss."""

from typing import ClassVar, Self

from rhotau.files.archive import read_archive, write_fields
from rhotau.files.atomic import PathLike


class Stored:
    """For a dataclass of arrays, numbers and tuples."""

    KIND: ClassVar[str]

    def write(self, path: PathLike) -> None:
        write_fields(path, self.KIND, vars(self))

    @classmethod
    def read(cls, path: PathLike) -> Self:
        notes, arrays = read_archive(path, cls.KIND)
        fields = {name: tuple(one) if isinstance(one, list) else one for name, one in notes.items()}
        return cls(**fields, **arrays)
