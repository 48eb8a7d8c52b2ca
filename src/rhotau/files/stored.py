"""Results that are written and read back without loss."""

from typing import Any, ClassVar, Self

from rhotau.files.archive import read_archive, write_fields
from rhotau.files.atomic import PathLike
from rhotau.models import Model, Template


class Stored:
    """For a dataclass of arrays, numbers, tuples and a `model`."""

    KIND: ClassVar[str]

    def write(self, path: PathLike) -> None:
        write_fields(path, self.KIND, vars(self))

    @classmethod
    def read(cls, path: PathLike) -> Self:
        notes, arrays = read_archive(path, cls.KIND)
        fields: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in notes.items()
        }
        if model := fields.get("model"):
            templates = tuple(Template(**template) for template in model["templates"])
            fields["model"] = Model(model["name"], templates)
        return cls(**fields, **arrays)
