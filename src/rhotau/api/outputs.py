"""What an output folder holds, as its records list it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rhotau.analysis.b_modes import Content
from rhotau.cosmology.verdict import Verdict
from rhotau.diagnostics.power import Overall
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
from rhotau.findings.checks import Check
from rhotau.findings.unit import Findings
from rhotau.io.statistics import read_fields
from rhotau.pipeline import closing
from rhotau.pipeline.checks import findings_by_unit
from rhotau.pipeline.ledger import Ledger
from rhotau.pipeline.records import Record, read_json
from rhotau.pipeline.results import open_results
from rhotau.results import Results


@dataclass(frozen=True)
class File:
    """A figure or an export. It serves as a path, and a notebook shows a figure."""

    _path: Path
    _stamp: tuple[int, ...] = field(repr=False)

    @property
    def path(self) -> Path:
        if _stamp_of(self._path) != self._stamp:
            raise InputError(
                f"{self._path} is no longer that of this run. Give each config its own output."
            )
        return self._path

    def __fspath__(self) -> str:
        return str(self.path)

    def _repr_png_(self) -> bytes | None:
        return self.path.read_bytes() if self._path.suffix == ".png" else None

    def read(self) -> object:
        """A `Sacc`, the `HDUList` of other FITS, an array, the content of JSON, or else bytes."""
        from astropy.io import fits  # slow to import

        from rhotau.files.sacc_file import SaccFile, is_sacc

        if self.path.suffix in (".fits", ".hdf5") and is_sacc(self.path):
            return SaccFile(self.path).content
        readers = {".fits": fits.open, ".npy": np.load, ".json": read_json}
        return readers.get(self.path.suffix, Path.read_bytes)(self.path)


@dataclass(frozen=True, eq=False)
class Outputs:
    """What a run has of one dataset or sample. What its targets did not make is None.

    Attributes
    ----------
    folder
        Its folder in the output.
    files
        Every result by its path below that folder, such as "rho.fits".
    results
        The statistics, covariances and fits behind summary.json.
    verdict
        That of cosmology.json.
    checks
        Each check of the overview, with its `title`, `detail` and `outcome`: "pass", "fail", or
        "unable" if it would have missed a fault that matters.
    null_test
        The tests against properties and of B modes as one.
    b_modes
        The content of b_modes.json.
    """

    folder: Path
    files: Mapping[str, File]
    results: Results | None
    verdict: Verdict | None
    checks: list[Check]
    null_test: Overall | None
    b_modes: Content | None

    @classmethod
    def read(cls, folder: Path, files: Mapping[str, File], findings: Findings | None) -> "Outputs":
        """At once, since a later run may replace what is in the folder."""
        summary, verdict = folder / "summary.json", folder / "work" / "verdict.npz"
        try:
            results = open_results(summary) if summary.name in files else None
        except InputError as error:
            raise InputError(f"{error} Delete {summary} too.") from error
        found = Verdict(**read_fields(verdict, "verdict")) if verdict.exists() else None
        checks, null_test = (findings.checks, findings.null_test) if findings else ([], None)
        b_modes = read_json(files["b_modes.json"]) if "b_modes.json" in files else None
        return cls(folder, files, results, found, checks, null_test, b_modes)

    @property
    def figures(self) -> dict[str, File]:
        """By their paths without .png, such as "figures/rho"."""
        return {n.removesuffix(".png"): one for n, one in self.files.items() if n.endswith(".png")}

    @property
    def exports(self) -> dict[str, File]:
        """The files for cosmology, the corrected data vector among them."""
        pattern = re.compile("(tomography/)?exports/|cosmology/correct|b_modes/.*fits$")
        return {name: one for name, one in self.files.items() if pattern.match(name)}


class Run(Mapping[str, Outputs]):
    """The `Outputs` of each dataset, and of each "<dataset>/samples/<sample>".

    It prints as the text on which the workflow ends.
    """

    def __init__(self, output: PathLike) -> None:
        self.output = Path(output).absolute()
        self._records: list[Record] = [*Ledger(str(self.output), {}).found.values()]
        made = {self.output / name for record in self._records for name in record.outputs}
        findings = {one.unit: one for one in findings_by_unit(self._records)}
        self._units: dict[str, Outputs] = {}
        for unit in dict.fromkeys(one.unit for one in self._records if one.unit != "all datasets"):
            folder = self.output / unit
            names = (path.relative_to(folder) for path in made if path.is_relative_to(folder))
            shown = sorted(one for one in names if one.parts[0] not in ("work", "logs", "samples"))
            files = {
                name.as_posix(): File(folder / name, _stamp_of(folder / name)) for name in shown
            }
            self._units[unit] = Outputs.read(folder, files, findings.get(unit))

    def __getitem__(self, name: str) -> Outputs:
        return self._units[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._units)

    def __len__(self) -> int:
        return len(self._units)

    def __str__(self) -> str:
        return closing.closing_text(self._records, str(self.output)).strip()

    @property
    def warnings(self) -> list[str]:
        return closing.notices(self._records).get("Warnings", [])


def _stamp_of(path: Path) -> tuple[int, ...]:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else ()
