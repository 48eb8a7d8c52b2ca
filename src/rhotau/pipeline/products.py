"""The files that a plan leads to: what each target asks for, and what later jobs read."""

from collections.abc import Collection, Iterator
from typing import Any

from rhotau import moved
from rhotau.covariance.methods import METHODS
from rhotau.diagnostics.table import possible
from rhotau.models import widest
from rhotau.pipeline.plan import Plan, catalogs_of, paths_in
from rhotau.pipeline.units import DEMO, Unit

__getattr__ = moved.released("workflow", "description", "described_files")


SHARED = "shared"
"""The folder of what serves every dataset."""
TARGETS = ("statistics", "covariances", "fits", "cosmology", "diagnostics", "figures")
"""Each holds those before it, but for `diagnostics`, which needs only the catalogues."""


def made(plan: Plan, unit: Unit) -> Iterator[tuple[str, str, str]]:
    """All that a unit has for its user: the target, the job's record in `work/`, and the file."""
    for name in measured(unit):
        yield "statistics", f"tables/{name}", f"{name}.fits"
    matrices = [f"tomography/cov_tau_{name}" for name in plan.joint_covariances(unit)]
    if plan.has_cov_rho(unit):
        matrices += ["cov_rho", *(f"cov_tau_{name}" for name in plan.covariances(unit))]
    if "cov_tau_mocks" in matrices:
        matrices.append("mock_tau")
    for name in matrices:
        yield "covariances", f"tables/{name}", f"{name}.npy"
    yield "fits", "summary", "summary.json"
    if plan.fits(unit):
        yield "fits", "exports", "exports"
    if plan.has_fitted(unit, joint=True):
        yield "fits", "tomography", "tomography/xi_sys.json"
        if plan.joint_covariances(unit):
            yield "fits", "joint_exports", "tomography/exports"
    if plan.has_verdict(unit):
        yield "cosmology", "cosmology", "cosmology.json"
    if plan.own_catalogs(unit):
        yield "diagnostics", "diagnostics", "diagnostics.json"
    yield "figures", "figures", "figures"


def target_files(plan: Plan, target: str) -> list[str]:
    held = [target] if target == "diagnostics" else TARGETS[: TARGETS.index(target) + 1]
    files = [
        f"{name}/{file}"
        for name, unit in plan.units.items()
        for first_in, _, file in made(plan, unit)
        if first_in in held
    ]
    if target == "figures":
        files.append("overview.html")
        if len(plan.units) > 1:
            files.append("comparison/comparison.png")
    return [f"{plan.output}/{file}" for file in files]


def input_files(plan: Plan, unit: Unit, names: Collection[str], joint: bool = False) -> dict:
    """The files that a job can ask for by name; with `joint`, those of all tomographic bins.

    The stars come with their `matching`, where they have one.
    """
    names = [*names, "matching"] if "stars" in names and plan.matches(unit) else names
    samples = plan.samples(unit, joint)
    files = {
        "stars": lambda: plan.shared(unit, "stars", "stars.h5") if unit.catalogs else [],
        "galaxies": lambda: [
            plan.shared(one, "galaxies", "galaxies.h5") for one in samples if one.has_galaxies
        ],
        "nz": lambda: paths_in([plan.input_files(one, "nz") for one in samples]),
        "shear_file": lambda: plan.input_files(unit, "shear_file"),
        "shear_analysis": lambda: plan.input_files(unit, "shear_analysis"),
        "null_tests": lambda: (
            [plan.work(unit, "diagnostics.json")] if plan.own_catalogs(unit) else []
        ),
        "matching": lambda: plan.work(plan.weighted_by(unit), "matching.npz"),
        "checks": lambda: plan.work(unit, "checks.json"),
        "patches": lambda: plan.work(unit.patches_from, "patches.npz"),
        "spectra": lambda: plan.work(SHARED, "spectra.npz"),
        "batches": lambda: [
            plan.work(one, f"mocks/{batch}.npz") for one in samples for batch in plan.batches
        ],
        "summaries": lambda: [f"{plan.output}/{one.name}/summary.json" for one in samples],
        "results": lambda: _distinct([result_files(plan, one) for one in samples]),
        "records": lambda: _distinct([records(plan, one) for one in samples]),
        "joint": lambda: best_joint_covariance(plan, unit) if joint else [],
    }
    return {n: files[n]() if n in files else plan.measurement(unit, n) for n in names}


def covariance_inputs(plan: Plan, unit: Unit, name: str, joint: bool) -> dict:
    """A tomographic bin has its block of the joint covariance, unless its mocks are at hand."""
    method, dataset = METHODS[name], plan.binned_in(unit)
    if dataset and method.joint and "batches" not in method.inputs:
        return {"joint_covariance": plan.work(dataset, f"joint_{name}.npz")}
    return input_files(plan, unit, method.inputs, joint)


def batch_inputs(plan: Plan, unit: Unit, batch: str, joint: bool) -> dict:
    """Tomographic bins draw their shells together, unless each mock needs galaxies of its own."""
    dataset = plan.binned_in(unit)
    if dataset and plan.config["mocks"]["positions"] == "data":
        return {"joint_batch": plan.work(dataset, f"joint_mocks/{batch}.npz")}
    return input_files(plan, unit, ["stars", "galaxies", "spectra", "nz"], joint)


def measured(unit: Unit) -> list[str]:
    names = ("rho", "tau") if unit.blind else ("rho", "tau", "xi")
    return [name for name in names if set(catalogs_of(name)) <= set(unit.catalogs)]


def with_extras(plan: Plan, unit: Unit, kind: str) -> list[str]:
    """The two files of a catalogue that has its extras."""
    return [plan.shared(unit, kind, f"{kind}{part}.h5") for part in ("", "_extras")]


def tested_files(plan: Plan, unit: Unit) -> dict[str, list[str]]:
    return {kind: with_extras(plan, unit, kind) for kind in plan.own_catalogs(unit)}


def verdict_files(plan: Plan, unit: Unit) -> dict[str, Any]:
    """What `verdicts.verdict_of` reads: `samples` has an entry for each redshift bin."""
    samples, sizes = [], plan.has_sizes(unit)
    for one in plan.samples(unit, bool(unit.bins)):
        files, models = result_files(plan, one), [plan.main_model(one), *widest(plan.models(one))]
        folders = tuple(plan.work(one, f"fits/{model.name}/") for model in models)
        files = {key: files[key] for key in files if key != "gaussianity"}
        files["fits"] = [path for path in files["fits"] if path.startswith(folders)]
        files |= input_files(plan, one, ["checks", "nz"] if one.catalogs else ["nz"])
        samples.append(files | {"galaxies": with_extras(plan, one, "galaxies") if sizes else []})
    return {
        "samples": samples,
        **input_files(plan, unit, ["shear_analysis", "joint"], bool(unit.bins)),
        "stars": with_extras(plan, unit, "stars") if sizes else [],
        **input_files(plan, unit, ["matching"] if sizes and plan.matches(unit) else []),
    }


def statistics_files(plan: Plan, unit: Unit, covariances: list[str]) -> dict[str, Any]:
    """What `stored.read_statistics` needs, with some of the covariances of τ."""
    if unit.statistics is not None:
        return {"published": plan.work(unit, "statistics.json")}
    files: dict[str, Any] = {name: plan.measurement(unit, name) for name in measured(unit)}
    if plan.has_cov_rho(unit):
        files["cov_rho"] = plan.work(plan.weighted_by(unit), "cov_rho.npz")
    return files | {"cov_tau": [plan.work(unit, f"cov_tau_{name}.npz") for name in covariances]}


def result_files(plan: Plan, unit: Unit) -> dict[str, Any]:
    """What `results.gather` needs, but for the summary."""
    files = statistics_files(plan, unit, plan.covariances(unit))
    files["fits"] = [
        plan.work(unit, f"fits/{model.name}/{covariance}/{sampler}.npz")
        for model, covariance in plan.fits(unit)
        for sampler in plan.config["samplers"]
    ]
    if models := plan.extended(unit):
        files["extended"] = [plan.work(unit, f"extended/{model.name}.npz") for model in models]
    if plan.tests_gaussianity(unit):
        files["gaussianity"] = plan.work(unit, "gaussianity.npz")
    return files


def covariance_behind(plan: Plan, unit: Unit, matrix: str) -> str:
    """The lossless file behind one of the .npy matrices."""
    if matrix == "cov_rho":
        return plan.work(plan.weighted_by(unit), "cov_rho.npz")
    return plan.work(unit, f"{matrix.replace('tomography/cov_tau', 'joint')}.npz")


def best_joint_covariance(plan: Plan, unit: Unit) -> list[str]:
    """It is that of the bins' headline fits. The analytic covariance has no joint form."""
    return [plan.work(unit, f"joint_{name}.npz") for name in plan.joint_covariances(unit)[:1]]


def measurement_records(plan: Plan, unit: Unit, statistic: str) -> list[str]:
    """The records of a measurement and of the catalogues behind it."""
    ingested = [plan.shared(unit, kind, f"{kind}.json") for kind in catalogs_of(statistic)]
    survey = [plan.work(DEMO, "survey.json")] if plan.is_demo else []
    if "stars" in catalogs_of(statistic) and plan.matches(unit):
        ingested.append(plan.work(plan.weighted_by(unit), "matching.json"))
    return [*survey, *ingested, plan.measurement(unit, statistic, "json")]


def measured_first(plan: Plan, unit: Unit, joint: bool = False, checks: bool = False) -> list[str]:
    """The long jobs wait for these, which fail quickly on bins without pairs."""
    samples = plan.samples(unit, joint)
    found = [plan.measurement(one, n, "json") for one in samples for n in ("rho", "tau")]
    return _distinct([*found, *[plan.work(unit, "checks.json")] * checks])


def records(plan: Plan, unit: Unit) -> list[str]:
    """The records of every job behind a unit's fits and checks."""
    return list(dict.fromkeys(_records(plan, unit)))


def summarised_records(plan: Plan, unit: Unit) -> list[str]:
    """With those of the verdict and of the exports, whose warnings belong in the summary too."""
    names = [record for _, record, _ in made(plan, unit) if record.endswith("exports")]
    names += ["verdict"] if plan.has_verdict(unit) else []
    return records(plan, unit) + [plan.work(unit, f"{name}.json") for name in names]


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
            stars = plan.weighted_by(unit)
            yield plan.work(stars.patches_from, "patches.json")
            yield plan.work(stars, "cov_rho.json")
        for name in plan.covariances(unit):
            shared = [one for one in METHODS[name].inputs if one in ("patches", "batches")]
            for path in paths_in(input_files(plan, unit, shared)):
                yield path.removesuffix("npz") + "json"
            if joint := covariance_inputs(plan, unit, name, False).get("joint_covariance"):
                yield joint.removesuffix("npz") + "json"
            yield plan.work(unit, f"cov_tau_{name}.json")
    yield from (plan.work(unit, f"{name}.json") for name in possible(plan.given(unit)))
    for model, covariance in plan.fits(unit):
        yield plan.work(unit, f"fits/{model.name}/{covariance}/record.json")
    yield from (plan.work(unit, f"extended/{model.name}.json") for model in plan.extended(unit))


def final_records(plan: Plan) -> list[str]:
    """The records of every job whose results or warnings the overview shows."""
    found = []
    for unit in plan.units.values():
        names = [record for _, record, _ in made(plan, unit)]
        names += [f"joint_{name}" for name in plan.joint_covariances(unit)]
        names += [f"{kind}_extras" for kind in plan.own_catalogs(unit)]
        found += summarised_records(plan, unit) + [plan.work(unit, f"{n}.json") for n in names]
    return list(dict.fromkeys(found))


def all_records(plan: Plan) -> list[str]:
    """Those from which all jobs follow, even if a module's user leaves out the last rules."""
    shared = ["overview", "comparison"] if len(plan.units) > 1 else ["overview"]
    return [
        *final_records(plan),
        *(plan.work(SHARED, f"{name}.json") for name in shared),
        plan.work("calibration", "calibration.json"),
    ]


def _distinct(files: Any) -> list[str]:
    return list(dict.fromkeys(paths_in(files)))
