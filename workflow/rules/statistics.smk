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
    threads: threads_for("measure")
    resources:
        **resources_for("measure"),
    params:
        **runs("measure", settings("binning", "engine", "resolution", "subtract_mean")),
    script:
        "../../scripts/measure.py"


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
