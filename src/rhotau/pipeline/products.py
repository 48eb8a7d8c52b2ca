"""Where a job finds the files that it reads."""

from collections.abc import Collection, Iterable
from typing import Any

from rhotau import moved
from rhotau.covariance.methods import METHODS
from rhotau.models import Model, widest
from rhotau.pipeline.plan import Plan, catalogs_of, paths_in
from rhotau.pipeline.units import Unit

_LISTS = ("made", "target_files", "measurement_records", "summarised_records", "final_records")
__getattr__ = moved.names(
    **dict.fromkeys([*_LISTS, "records", "all_records"], "rhotau.released.products"),
    **dict.fromkeys(["description", "described_files"], "rhotau.released.workflow"),
)

SHARED = "shared"
"""The folder of what serves every dataset."""
APART = ("diagnostics", "b_modes")
TARGETS = ("statistics", "covariances", "fits", "cosmology", *APART, "figures")
"""Each holds those before it, but for those `APART`, which make only what they need."""


def input_files(plan: Plan, unit: Unit, names: Collection[str], joint: bool = False) -> dict:
    """The files that a job can ask for by name; with `joint`, those of all tomographic bins.

    The stars come with their `matching`, where they have one.
    """
    names = [*names, "matching"] if "stars" in names and plan.matches(unit) else names
    samples = plan.samples(unit, joint)
    files = {
        "stars": lambda: plan.shared(unit, "stars", "stars.h5") if unit.has_stars else [],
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
        # Only for programs of d3019e3. A rule has `Rules.records`.
        "records": lambda: _distinct([__getattr__("records")(plan, one) for one in samples]),
        "joint": lambda: best_joint_covariance(plan, unit) if joint else [],
    }
    return {n: files[n]() if n in files else plan.measurement(unit, n) for n in names}


def covariance_inputs(plan: Plan, unit: Unit, name: str, joint: bool) -> dict:
    """A tomographic bin has its block of the joint covariance, unless its mocks are at hand."""
    method, dataset = METHODS[name], plan.binned_in(unit)
    if dataset and method.joint and "batches" not in method.inputs:
        return {"joint_covariance": plan.work(dataset, f"joint_{name}.npz")}
    if name == "conditional" and plan.mocks_on_data(unit):  # their first batch has made it
        return {name: _batch_made(plan, unit, plan.batches[0], joint)}
    split = in_regions(plan, unit, f"{'joint' if joint else 'cov_tau'}_{name}")
    return input_files(plan, unit, method.inputs, joint) | (split if method.splits else {})


def batch_inputs(plan: Plan, unit: Unit, batch: str, joint: bool) -> dict:
    """Tomographic bins and their dataset draw their shells together, unless each mock needs
    galaxies of its own."""
    files = input_files(plan, unit, ["stars", "galaxies", "spectra", "nz"], joint)
    if joint:
        whole = input_files(plan, unit, ["galaxies", "nz"])
        files |= {"unbinned": whole["galaxies"][0], "nz": _distinct([files["nz"], whole["nz"]])}
    if plan.config["mocks"]["positions"] != "data":
        return files
    if dataset := plan.binned_in(unit):
        return {"joint_batch": _batch_made(plan, dataset, batch, joint=True)}
    if unit.bins and not joint:
        return {"joint_batch": _batch_made(plan, unit, batch, joint=False)}
    return files | in_regions(plan, unit, f"{'joint_' * joint}mocks/{batch}")


def _batch_made(plan: Plan, unit: Unit, batch: str, joint: bool) -> str:
    """The file of the job that draws a dataset's mocks on the data."""
    name = f"joint_mocks/{batch}{'' if joint else '_unbinned'}" if unit.bins else f"mocks/{batch}"
    return plan.work(unit, f"{name}.npz")


def in_regions(plan: Plan, unit: Unit, job: str) -> dict[str, list[str]]:
    """What the regions of the sky have summed for the job whose record has that name."""
    files = [plan.work(unit, f"regions/{job}/{i}.npz") for i in range(plan.config["regions"])]
    return {"regions": files} if len(files) > 1 else {}


def measured(unit: Unit) -> list[str]:
    names = ("rho", "tau") if unit.blind else ("rho", "tau", "xi")
    return [name for name in names if set(catalogs_of(name)) <= set(unit.catalogs)]


def ingestions(plan: Plan, units: Iterable[Unit]) -> set[str]:
    """The records of their catalogues."""
    return {plan.shared(one, kind, f"{kind}.json") for one in units for kind in one.catalogs}


def with_extras(plan: Plan, unit: Unit, kind: str) -> list[str]:
    """The two files of a catalogue that has its extras."""
    return [plan.shared(unit, kind, f"{kind}{part}.h5") for part in ("", "_extras")]


def tested_files(plan: Plan, unit: Unit) -> dict[str, list[str]]:
    given = {kind: plan.input_files(unit, kind) for kind in ("maps", "centres")}
    return {kind: with_extras(plan, unit, kind) for kind in plan.own_catalogs(unit)} | given


def verdict_files(plan: Plan, unit: Unit) -> dict[str, Any]:
    """What `verdicts.verdict_of` reads: `samples` has an entry for each redshift bin."""
    samples, sizes = [], plan.has_sizes(unit)
    for one in plan.samples(unit, bool(unit.bins)):
        files = _of_models(plan, one, [plan.main_model(one), *widest(plan.models(one))])
        files |= input_files(plan, one, ["checks", "nz"] if one.catalogs else ["nz"])
        samples.append(files | {"galaxies": with_extras(plan, one, "galaxies") if sizes else []})
    return {
        "samples": samples,
        **input_files(plan, unit, ["shear_analysis", "joint"], bool(unit.bins)),
        "stars": with_extras(plan, unit, "stars") if sizes else [],
        **input_files(plan, unit, ["matching"] if sizes and plan.matches(unit) else []),
    }


def fitted_files(plan: Plan, unit: Unit) -> list[dict[str, Any]]:
    """For each redshift bin, what `results.gather` needs for the main model's fits."""
    if not plan.has_fitted(unit, bool(unit.bins)):
        return []
    samples = plan.samples(unit, bool(unit.bins))
    found = [_of_models(plan, one, [plan.main_model(one)]) for one in samples]
    return [{key: one[key] for key in one if key not in ("xi", "extended")} for one in found]


def b_mode_inputs(plan: Plan, unit: Unit) -> dict[str, Any]:
    fitted = paths_in(fitted_files(plan, unit))
    found = input_files(plan, unit, ["nz", "joint", *["stars"] * bool(fitted)], bool(unit.bins))
    measured = {name: plan.work(unit, name) for name in ("cosebis", "angular_spectra")}
    return found | measured | {"fitted": fitted}


def _of_models(plan: Plan, unit: Unit, models: list[Model]) -> dict[str, Any]:
    files = {key: one for key, one in result_files(plan, unit).items() if key != "gaussianity"}
    folders = tuple(plan.work(unit, f"fits/{model.name}/") for model in models)
    return files | {"fits": [path for path in files["fits"] if path.startswith(folders)]}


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


def matrices(plan: Plan, unit: Unit) -> list[str]:
    """The names of its .npy files."""
    names = [f"tomography/cov_tau_{name}" for name in plan.joint_covariances(unit)]
    if plan.has_cov_rho(unit):
        names += ["cov_rho", *(f"cov_tau_{name}" for name in plan.covariances(unit))]
    return names + ["mock_tau"] * ("cov_tau_mocks" in names)


def best_joint_covariance(plan: Plan, unit: Unit) -> list[str]:
    """It is that of the bins' headline fits. The analytic covariance has no joint form."""
    return [plan.work(unit, f"joint_{name}.npz") for name in plan.joint_covariances(unit)[:1]]


def measured_first(plan: Plan, unit: Unit, joint: bool = False) -> list[str]:
    """The long jobs wait for these, which fail quickly on bins without pairs."""
    samples = plan.samples(unit, joint)
    return _distinct([plan.measurement(one, n, "json") for one in samples for n in ("rho", "tau")])


def _distinct(files: object) -> list[str]:
    return list(dict.fromkeys(paths_in(files)))
