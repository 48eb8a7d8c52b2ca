"""The files that a plan leads to: what each target asks for, and what later jobs read."""

from collections.abc import Iterator, Mapping
from typing import Any

from rhotau.pipeline.model_specs import to_spec
from rhotau.pipeline.plan import Plan, catalogs_of
from rhotau.pipeline.units import DEMO, Unit

SHARED = "shared"
"""The folder of what serves every dataset."""


def target_files(plan: Plan, target: str) -> list[str]:
    """The files of `statistics`, `covariances`, `fits` or `figures`; each holds those before it."""
    stages = {
        "statistics": _tables,
        "covariances": _matrices,
        "fits": _fit_results,
        "figures": lambda _, unit: ["figures"],
    }
    wanted = list(stages.values())[: list(stages).index(target) + 1]
    files = [
        f"{name}/{file}"
        for of_unit in wanted
        for name, unit in plan.units.items()
        for file in of_unit(plan, unit)
    ]
    if target == "figures":
        files += ["overview.html", *["comparison/comparison.png"] * (len(plan.units) > 1)]
    return [f"{plan.output}/{file}" for file in files]


def _tables(_: Plan, unit: Unit) -> list[str]:
    return [f"{statistic}.fits" for statistic in measured(unit)]


def _matrices(plan: Plan, unit: Unit) -> list[str]:
    own = plan.covariances(unit) if unit.catalogs else []
    return [
        *["cov_rho.npy"] * plan.has_cov_rho(unit),
        *["mock_tau.npy"] * ("mocks" in own),
        *(f"cov_tau_{name}.npy" for name in own),
        *(f"tomography/cov_tau_{name}.npy" for name in plan.joint_covariances(unit)),
    ]


def _fit_results(plan: Plan, unit: Unit) -> list[str]:
    files = ["summary.json"]
    if plan.fits(unit):
        files += ["exports", *["tomography/xi_sys.json"] * bool(unit.bins)]
        files += ["tomography/exports"] * bool(plan.joint_covariances(unit))
    return files


def measured(unit: Unit) -> list[str]:
    return [name for name in ("rho", "tau", "xi") if set(catalogs_of(name)) <= set(unit.catalogs)]


def statistics_files(plan: Plan, unit: Unit, covariances: list[str]) -> dict[str, Any]:
    """What `stored.read_statistics` needs, with some of the covariances of τ."""
    if unit.statistics is not None:
        return {"published": plan.work(unit, "statistics.json")}
    files: dict[str, Any] = {name: plan.measurement(unit, name) for name in measured(unit)}
    if plan.has_cov_rho(unit):
        files["cov_rho"] = plan.shared(unit, "stars", "cov_rho.npz")
    return files | {"cov_tau": [plan.work(unit, f"cov_tau_{name}.npz") for name in covariances]}


def result_files(plan: Plan, unit: Unit) -> dict[str, Any]:
    """What `results.read_results` needs, but for the summary."""
    files = statistics_files(plan, unit, plan.covariances(unit))
    files["fits"] = [
        plan.work(unit, f"fits/{model.name}/{covariance}/{sampler}.npz")
        for model, covariance in plan.fits(unit)
        for sampler in plan.config["samplers"]
    ]
    if plan.tests_gaussianity(unit):
        files["gaussianity"] = plan.work(unit, "gaussianity.npz")
    return files


def description(plan: Plan, unit: Unit, summarised: bool = True) -> dict[str, Any]:
    """A finished unit, for `results.read_results`. It holds no text of the user's but paths."""
    files = result_files(plan, unit)
    if summarised:
        files["summary"] = f"{plan.output}/{unit.name}/summary.json"
    covariances = {model.name: plan.covariances(unit, model) for model in plan.models(unit)}
    return {
        "files": files,
        "models": list(map(to_spec, plan.models(unit))),
        "covariances": covariances,
    }


def described_files(descriptions: dict[str, Any] | list[dict[str, Any]]) -> list[str]:
    several = descriptions if isinstance(descriptions, list) else [descriptions]
    return list(dict.fromkeys(paths_in([one["files"] for one in several])))


def covariance_behind(plan: Plan, unit: Unit, matrix: str) -> str:
    """The lossless file behind one of the .npy matrices."""
    if matrix == "cov_rho":
        return plan.shared(unit, "stars", "cov_rho.npz")
    return plan.work(unit, f"{matrix.replace('tomography/cov_tau', 'joint')}.npz")


def best_joint_covariance(plan: Plan, unit: Unit) -> list[str]:
    """It is that of the bins' headline fits. The analytic covariance has no joint form."""
    return [plan.work(unit, f"joint_{name}.npz") for name in plan.joint_covariances(unit)[:1]]


def paths_in(files: Any) -> list[str]:
    if isinstance(files, str):
        return [files]
    parts = files.values() if isinstance(files, Mapping) else files
    return [path for part in parts for path in paths_in(part)]


def measurement_records(plan: Plan, unit: Unit, statistic: str) -> list[str]:
    """The records of a measurement and of the catalogues behind it."""
    ingested = [plan.shared(unit, kind, f"{kind}.json") for kind in catalogs_of(statistic)]
    survey = [plan.work(DEMO, "survey.json")] * plan.is_demo
    return [*survey, *ingested, plan.measurement(unit, statistic, "json")]


def records(plan: Plan, unit: Unit) -> list[str]:
    """The records of every job behind a unit's summary."""
    return list(dict.fromkeys(_records(plan, unit)))


def _records(plan: Plan, unit: Unit) -> Iterator[str]:
    if unit.statistics is not None:
        yield plan.work(unit, "statistics.json")
    else:
        if plan.is_demo or plan.rests_on_spectrum(unit):
            yield plan.work(SHARED, "spectra.json")
        for statistic in measured(unit):
            yield from measurement_records(plan, unit, statistic)
        yield plan.work(unit, "checks.json")
        if plan.has_cov_rho(unit):
            stars = plan.units[unit.catalogs["stars"].owner]
            yield plan.work(stars.patches_from, "patches.json")
            yield plan.work(stars, "cov_rho.json")
        for name in plan.covariances(unit):
            if name == "jackknife":
                yield plan.work(unit.patches_from, "patches.json")
            if name == "mocks":
                yield from (plan.work(unit, f"mocks/{batch}.json") for batch in plan.batches)
            yield plan.work(unit, f"cov_tau_{name}.json")
    if plan.rests_on_spectrum(unit):
        yield plan.work(unit, "spectrum.json")
    if plan.tests_gaussianity(unit):
        yield plan.work(unit, "gaussianity.json")
    for model, covariance in plan.fits(unit):
        yield plan.work(unit, f"fits/{model.name}/{covariance}/record.json")


def final_records(plan: Plan) -> list[str]:
    """The records of every job whose results or warnings the overview shows."""
    found = []
    for unit in plan.units.values():
        names = ["summary", "figures"]
        names += [f"joint_{name}" for name in plan.joint_covariances(unit)]
        names += ["tomography"] * bool(unit.bins and plan.fits(unit))
        found += records(plan, unit) + [plan.work(unit, f"{name}.json") for name in names]
    return list(dict.fromkeys(found))
