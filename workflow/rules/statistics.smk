MEASURE = "measure" if plan.config["engine"] == "fused" else "treecorr"


rule measure:
    """ρ, τ or ξ, with the cross-check; or one of them on the analytic covariance's wide grid."""
    input:
        reads(measure_inputs, after=CHECKED),
    output:
        **writes(correlation=f"{WORK}/{{statistic}}.npz", record=f"{WORK}/{{statistic}}.json"),
    log:
        f"{LOGS}/{{statistic}}.log",
    conda:
        ENVIRONMENT
    threads: threads_for(MEASURE)
    resources:
        **resources_for(MEASURE),
    params:
        **runs("measure", settings("binning", "engine", "resolution", "subtract_mean")),
    script:
        "../../scripts/measure.py"


rule region:
    """The sums over the pairs in one region of the sky, for a job that adds up those of all."""
    input:
        reads(region_inputs),
    output:
        **writes(
            sums=f"{WORK}/regions/{{job}}/{{region}}.npz",
            record=f"{WORK}/regions/{{job}}/{{region}}.json",
        ),
    log:
        f"{LOGS}/regions/{{job}}/{{region}}.log",
    conda:
        ENVIRONMENT
    threads: threads_for("region")
    resources:
        **resources_for("region"),
    params:
        **runs("region", region_settings),
    script:
        "../../scripts/region.py"


rule table:
    """A measurement in the published layout."""
    input:
        reads(with_records(lambda job: {"correlation": plan.measurement(unit(job), job.table)})),
    output:
        **writes(
            PartOf("statistics", table=lambda plan, unit: products.measured(unit)),
            table=f"{UNIT}/{{table}}.fits",
            record=f"{WORK}/tables/{{table}}.json",
        ),
    log:
        f"{LOGS}/tables/{{table}}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **runs("table", settings("models")),
    script:
        "../../scripts/table.py"
