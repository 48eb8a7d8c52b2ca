"""The targets and records of d3019e3's jobs. Those of today follow from the rules."""

from collections.abc import Iterator

from rhotau.covariance.methods import METHODS
from rhotau.diagnostics.table import possible
from rhotau.pipeline.plan import Plan, catalogs_of, paths_in
from rhotau.pipeline.products import SHARED, TARGETS, covariance_inputs, input_files, measured
from rhotau.pipeline.units import DEMO, Unit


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


def measurement_records(plan: Plan, unit: Unit, statistic: str) -> list[str]:
    """The records of a measurement and of the catalogues behind it."""
    ingested = [plan.shared(unit, kind, f"{kind}.json") for kind in catalogs_of(statistic)]
    survey = [plan.work(DEMO, "survey.json")] if plan.is_demo else []
    if "stars" in catalogs_of(statistic) and plan.matches(unit):
        ingested.append(plan.work(plan.weighted_by(unit), "matching.json"))
    return [*survey, *ingested, plan.measurement(unit, statistic, "json")]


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
