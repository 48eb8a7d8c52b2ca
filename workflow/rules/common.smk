# The plan of the run, and the functions of wildcards through which the rules consult it.
#
# A rule passes its inputs through `reads`, its outputs through `writes`, and its script and
# settings through `runs`. So rhotau knows each job as Snakemake does.

import sys

from rhotau.covariance.methods import METHODS, trust
from rhotau.model_specs import to_spec
from rhotau.pipeline import closing, products, session
from rhotau.pipeline import resources as costs
from rhotau.pipeline.captions import Captions
from rhotau.pipeline.invocation import Invocation
from rhotau.pipeline.plan import Plan, catalogs_of, in_batches
from rhotau.pipeline.rules import PartOf, Rules
from rhotau.pipeline.units import demo_files

with session.one_message():
    invocation = Invocation.of(workflow, config)
    plan = session.plan_of_run(
        invocation.layers, invocation.is_main_process, invocation.prefix, invocation.words
    )

ours = Rules(plan, invocation.prefix)
reads, writes, runs, declared = ours.reads, ours.writes, ours.runs, ours.declared

OUTPUT = declared(plan.output)
UNIT = f"{OUTPUT}/{{unit}}"
WORK = f"{UNIT}/work"
LOGS = f"{UNIT}/logs"
SHARED = f"{OUTPUT}/{products.SHARED}"
STUDY = f"{OUTPUT}/calibration"
CHECKED = plan.work("{unit}", "checks.json")
ENVIRONMENT = "../../envs/environment.yaml"


wildcard_constraints:
    **ours.constraints,


def unit(wildcards):
    return plan.units[wildcards.unit]


def of_unit(function, *arguments):
    """`function(plan, unit, ...)` as a function of wildcards."""
    return lambda wildcards: function(plan, unit(wildcards), *arguments)


def settings(*keys, joint=False):
    """With `joint`, the names of the tomographic bins too, and their n(z) for the unit's."""
    keys = [*("bin_nz" if key == "nz" else key for key in keys), "bins"] if joint else keys
    return lambda wildcards: plan.settings(plan.units.get(wildcards.get("unit")), *keys)


def inputs(*names, joint=False):
    return of_unit(products.input_files, names, joint)


def by_bin(helper, *names):
    """`inputs` or `settings` of a unit's tomographic bins, if it has any."""
    return lambda wildcards: helper(*names, joint=bool(unit(wildcards).bins))(wildcards)


def of_samples(function, *arguments, joint=False):
    """`function(plan, sample, ...)` for a unit, or for each of its tomographic bins."""
    return lambda wildcards: [
        function(plan, one, *arguments) for one in plan.samples(unit(wildcards), joint)
    ]


def as_ingested(wildcards):
    """The catalogues before the stars are matched."""
    files = products.input_files(plan, unit(wildcards), ["stars", "galaxies"])
    return {kind: files[kind] for kind in ("stars", "galaxies")}


def measure_inputs(wildcards):
    statistic, wide, _ = wildcards.statistic.partition("_wide")
    names = [*catalogs_of(statistic), statistic] if wide else catalogs_of(statistic)
    files = products.input_files(plan, unit(wildcards), names)
    splits = wildcards.statistic in ("tau", "xi") and plan.config["engine"] == "fused"
    return files | (products.in_regions(plan, unit(wildcards), statistic) if splits else {})


def split_job(wildcards):
    """The job that a region does a part of."""
    return ours.maker(plan.work(wildcards.unit, f"{wildcards.job}.json"))


def region_inputs(wildcards):
    return {name: one for name, one in split_job(wildcards).inputs.items() if name != "regions"}


def region_settings(wildcards):
    job = split_job(wildcards)
    own = {"regions": plan.config["regions"], "code": job.rule.code}
    return job.rule.settings(job.wildcards) | own


def batch_inputs(joint):
    return lambda wildcards: products.batch_inputs(
        plan, unit(wildcards), f"{wildcards.first}-{wildcards.last}", joint
    )


def mock_rows(wildcards):
    if unit(wildcards).statistics is None:
        return products.input_files(plan, unit(wildcards), ["batches"])
    return products.statistics_files(plan, unit(wildcards), [])


def matrix_inputs(wildcards):
    if wildcards.matrix == "mock_tau":
        return mock_rows(wildcards)["batches"]
    return products.covariance_behind(plan, unit(wildcards), wildcards.matrix)


def results_of_unit(wildcards):
    return products.result_files(plan, unit(wildcards))


def with_records(files):
    """Some inputs, and as `records` those of all jobs behind them."""
    return lambda wildcards: (found := files(wildcards)) | {"records": ours.records(found)}


def summarised(wildcards):
    """The `records` that describe a unit, and its `origins`, those of all jobs behind it."""
    own = unit(wildcards)
    files = results_of_unit(wildcards), ours.files_of(["summary"], [own])
    # Joint covariances and matched stars rest on other galaxies, whose counts are not this unit's.
    foreign = products.ingestions(plan, plan.units.values()) - products.ingestions(plan, [own])
    records = [one for one in ours.records(files, own.name) if one not in foreign]
    return {"records": records, "origins": ours.records(files)}


def fit_inputs(wildcards):
    """With the covariance that the job names, or else the most trusted."""
    covariance = wildcards.get("covariance") or max(plan.covariances(unit(wildcards)), key=trust)
    files = products.statistics_files(plan, unit(wildcards), [covariance])
    return {name: path for name, path in files.items() if name != "xi"}


def fit_settings(*keys):
    models = {model.name: to_spec(model) for model in plan.all_models}
    return lambda wildcards: plan.settings(None, *keys) | {"model": models[wildcards.model]}


def in_report(path, name, category="{unit}", **options):
    labels = {"figure": name}
    return report(path, "../report/figure.rst", category=category, labels=labels, **options)


def samples_in(input):
    return len(input.get("galaxies", [])) or 1


def size_of(stage, input):
    if input.get("joint_covariance") or input.get("joint_batch"):
        return costs.Size()
    # Each further redshift bin adds about a third to the maps' work and memory.
    maps = (plan.config["mocks"]["nside"] / 1024) ** 2 * (2 + samples_in(input)) / 3
    if stage == "survey":
        return costs.survey_size(plan.config["demo"], maps)
    if stage in ("ingest", "extras"):
        return costs.Size(costs.millions("galaxies", input.files))
    galaxies, stars = (costs.millions(kind, input.get(kind, [])) for kind in ("galaxies", "stars"))
    galaxies += costs.millions("galaxies", input.get("unbinned", []))
    is_split = stage == "region" or input.get("regions")
    return costs.Size(galaxies / (plan.config["regions"] if is_split else 1), stars, maps)


def threads_for(stage):
    return lambda wildcards, input, attempt: costs.threads(stage, size_of(stage, input), attempt)


def jackknife_shape(wildcards, input):
    counts = map(plan.config["jackknife"].get, ["patches", "repeats"])
    templates = plan.most_templates(unit(wildcards))
    return *counts, plan.config["binning"]["bins"], templates, samples_in(input)


def resources_for(stage, times=1):
    def has_patches(input):
        return stage == "jackknife" and input.get("patches")

    def memory(wildcards, input, attempt, threads):
        needed = costs.memory_mb(stage, size_of(stage, input), attempt, threads=threads)
        if has_patches(input):
            needed += costs.jackknife_mb(*jackknife_shape(wildcards, input), threads)
        return needed

    def runtime(wildcards, input, attempt, threads):
        work = times
        if has_patches(input):
            work = costs.jackknife_times(*jackknife_shape(wildcards, input))
        return costs.minutes(stage, size_of(stage, input), attempt, threads=threads, times=work)

    return {"mem_mb": memory, "runtime": runtime}
