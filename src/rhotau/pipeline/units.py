"""Units: the datasets and their samples. Each has a folder, its statistics and its fits."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rhotau.errors import InputError
from rhotau.mocks.settings import SurveySettings, dataset_block
from rhotau.pipeline.names import BESIDE_DATASETS, check_names
from rhotau.settings import Config, default, merged, suggestion

DEMO = "demo"
KINDS = ("stars", "galaxies")
FORECAST = ("n_eff_per_arcmin2", "shape_noise")
OF_STARS = ("rho", "cov_rho")
"""The statistics that a dataset's samples share."""


@dataclass(frozen=True)
class Selection:
    """The rows of one catalogue that a unit uses.

    `owner` is the first unit with the same rows. What depends on them alone is in its folder.
    """

    owner: str
    where: str
    block: Config
    preset: str | None = None
    select: str | Config | None = None


@dataclass(frozen=True)
class Unit:
    """`name` is its folder below the output: `<dataset>` or `<dataset>/samples/<sample>`.

    Attributes
    ----------
    catalogs, statistics
        A unit has one or the other.
    bins
        The unit of each tomographic bin, by sample name.
    patches_from
        The unit whose jackknife patches it uses.
    forecast
        The keys of `FORECAST` that the config gives.
    shear_analysis
        That section of a dataset, with its defaults. A sample has none.
    maps, centres
        Those sections of its dataset, for the null tests.
    """

    name: str
    label: str
    patches_from: str
    catalogs: Mapping[str, Selection] = field(default_factory=dict)
    statistics: Config | None = None
    nz: Any = None
    area_deg2: float | None = None
    bins: Mapping[str, str] = field(default_factory=dict)
    truth: Mapping[str, float] | None = None
    forecast: Mapping[str, float] = field(default_factory=dict)
    shear_analysis: Config | None = None
    blind: bool = False
    maps: Config = field(default_factory=dict)
    centres: Config = field(default_factory=dict)

    @property
    def has_galaxies(self) -> bool:
        return "galaxies" in self.catalogs

    @property
    def has_stars(self) -> bool:
        return "stars" in self.catalogs

    @property
    def has_rho(self) -> bool:
        return self.has_stars or self.statistics is not None

    @property
    def measures_tau(self) -> bool:
        return self.has_stars and self.has_galaxies


def demo_files(output: str) -> dict[str, str]:
    return {kind: f"{output}/{DEMO}/catalogs/{kind}.fits" for kind in KINDS}


def build_units(config: Config) -> dict[str, Unit]:
    """The user's datasets and their samples, or the demo's where there is no dataset."""
    datasets = config.get("datasets")
    if datasets:
        check_names(datasets, "datasets", reserved=BESIDE_DATASETS)
        units = [unit for name, block in datasets.items() for unit in _dataset(name, block)]
    else:
        survey = SurveySettings.from_config(config["demo"])
        check_names(survey.bins, "demo.bins")
        block = dataset_block(survey, *demo_files(config["output"]).values())
        units = [
            replace(unit, truth=survey.truth_of(sample))
            for unit, sample in zip(_dataset(DEMO, block), [None, *survey.bins], strict=True)
        ]
    return {unit.name: _blinded(unit) if config.get("blind") else unit for unit in units}


def _blinded(unit: Unit) -> Unit:
    statistics = unit.statistics and _only(unit.statistics, lambda key: key != "xi")
    return replace(unit, blind=True, statistics=statistics)


def _only(statistics: Config, wanted: Callable[[str], bool]) -> Config:
    """Some keys of a block of statistics, and the same of each of its models."""
    found = {key: value for key, value in statistics.items() if wanted(key)}
    models = {name: _only(part, wanted) for name, part in statistics.get("models", {}).items()}
    return found | {"models": models} if models else found


def _dataset(name: str, block: Config) -> Iterator[Unit]:
    where = f"datasets.{name}"
    if "statistics" in block:
        if extra := sorted({*KINDS, "preset", "maps", "centres"} & set(block)):
            raise InputError(
                f"{where} has both statistics and {extra[0]}. A dataset is given either by its "
                "measured statistics or by its catalogues; make it two datasets."
            )
    elif not {*KINDS} & {*block}:
        raise InputError(f"{where} needs stars, galaxies or both, or else statistics.")
    elif "centres" in block and "galaxies" not in block:
        raise InputError(f"{where}.centres is for the shear around them. Give galaxies too.")
    elif "nz" in block:
        raise InputError(f"{where}.nz is for measured statistics. Move it to {where}.galaxies.nz.")

    samples, tomography = block.get("samples", {}), block.get("tomography", [])
    check_names(samples, f"{where}.samples")
    _check_tomography(tomography, samples, where)
    catalogs = {
        kind: Selection(name, f"{where}.{kind}", _without_nz(block[kind]), block.get("preset"))
        for kind in KINDS
        if kind in block
    }
    whole = Unit(
        name,
        block.get("label", name),
        name,
        catalogs,
        statistics=block.get("statistics"),
        nz=block.get("galaxies", block).get("nz"),
        area_deg2=block.get("area_deg2"),
        bins={sample: f"{name}/samples/{sample}" for sample in tomography},
        forecast={key: block[key] for key in FORECAST if key in block},
        shear_analysis=merged(
            default("datasets.*.shear_analysis"), block.get("shear_analysis", {})
        ),
        maps=block.get("maps", {}),
        centres=block.get("centres", {}),
    )
    yield whole
    known: dict[tuple[str, str], Selection] = {}
    for sample, entry in samples.items():
        yield _sample(whole, sample, entry, known)


def _sample(
    whole: Unit, sample: str, entry: Config, known: dict[tuple[str, str], Selection]
) -> Unit:
    name, where = f"{whole.name}/samples/{sample}", f"datasets.{whole.name}.samples.{sample}"
    cuts = {kind: entry[kind] for kind in KINDS if kind in entry}
    catalogs, statistics = dict(whole.catalogs), None
    if whole.statistics is not None:
        if cuts or "statistics" not in entry:
            raise InputError(
                f"{where} needs statistics, as its dataset has, and can select nothing."
            )
        statistics = merged(_only(whole.statistics, OF_STARS.__contains__), entry["statistics"])
    elif "statistics" in entry:
        raise InputError(
            f"{where} has statistics, but its dataset has catalogues. Select from them."
        )
    elif not cuts:
        raise InputError(f"{where} selects nothing. Give it an expression in galaxies or stars.")
    for kind, cut in cuts.items():
        if kind not in catalogs:
            raise InputError(f"{where} selects {kind}, but the dataset has none. Remove that key.")
        catalogs[kind] = known.setdefault(
            (kind, str(cut).strip()), replace(catalogs[kind], owner=name, select=cut)
        )
    # Any other cut may be a piece of the sky.
    same_sky = sample in whole.bins
    # A bin has its own density, but may have the shape noise of all.
    inherited = {key: value for key, value in whole.forecast.items() if key == "shape_noise"}
    return Unit(
        name,
        entry.get("label", f"{whole.label}: {sample}"),
        whole.name if same_sky else name,
        catalogs,
        statistics,
        nz=entry.get("nz", whole.nz),
        area_deg2=entry.get("area_deg2", whole.area_deg2 if same_sky else None),
        forecast=inherited | {k: entry[k] for k in FORECAST if k in entry},
        maps=whole.maps,
        centres=whole.centres,
    )


def _check_tomography(tomography: list[str], samples: Config, where: str) -> None:
    for sample in tomography:
        if sample not in samples:
            raise InputError(
                f"{where}.tomography names {sample!r}, which is not among its samples. "
                f"{suggestion(sample, samples)}"
            )
        if "stars" in samples[sample]:
            raise InputError(
                f"{where}.samples.{sample} selects stars, but tomographic bins share all stars. "
                f"Move that cut to {where}.stars.select."
            )
        statistics = samples[sample].get("statistics", {})
        if any("rho" in part for part in (statistics, *statistics.get("models", {}).values())):
            raise InputError(
                f"{where}.samples.{sample} has a rho of its own, but tomographic bins share all "
                f"stars. Move it to {where}.statistics."
            )


def _without_nz(block: Config) -> Config:
    return {key: value for key, value in block.items() if key != "nz"}
