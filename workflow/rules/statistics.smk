rule measure:
    """ρ, τ or ξ, with the cross-check; or one of them on the analytic covariance's wide grid."""
    input:
        unpack(measure_inputs),
        checked=after("checks"),
    output:
        correlation=f"{WORK}/{{statistic}}.npz",
        record=f"{WORK}/{{statistic}}.json",
    log:
        f"{LOGS}/{{statistic}}.log",
    wildcard_constraints:
        statistic="(rho|tau|xi)(_wide)?",
    conda:
        ENVIRONMENT
    threads: threads_for("measure")
    resources:
        **resources_for("measure"),
    params:
        settings=settings("binning", "engine", "resolution", "subtract_mean"),
        code=code("measure"),
    script:
        "../../scripts/measure.py"


rule table:
    """A measurement in the published layout."""
    input:
        correlation=lambda wildcards: plan.measurement(unit(wildcards), wildcards.statistic),
        records=lambda wildcards: products.measurement_records(
            plan, unit(wildcards), wildcards.statistic
        ),
    output:
        table=f"{UNIT}/{{statistic}}.fits",
        record=f"{WORK}/tables/{{statistic}}.json",
    log:
        f"{LOGS}/tables/{{statistic}}.log",
    wildcard_constraints:
        statistic="rho|tau|xi",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings("models"),
        code=code("table"),
    script:
        "../../scripts/table.py"
