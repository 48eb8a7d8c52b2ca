rule fit:
    """One model with one covariance, by every sampler."""
    input:
        unpack(fit_inputs),
    output:
        fits=[
            f"{WORK}/fits/{{model}}/{{covariance}}/{sampler}.npz"
            for sampler in plan.config["samplers"]
        ],
        record=f"{WORK}/fits/{{model}}/{{covariance}}/record.json",
    log:
        f"{LOGS}/fits/{{model}}/{{covariance}}.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("fit"),
    params:
        settings=fit_settings,
        code=code("fit"),
    script:
        "../../scripts/fit.py"


rule summary:
    """summary.json and the table of fits."""
    input:
        files=files_of(of_unit(products.description, False)),
        records=of_unit(products.records),
    output:
        summary=f"{UNIT}/summary.json",
        tables=multiext(f"{UNIT}/table1", ".csv", ".tex", ".md", ".txt"),
        record=f"{WORK}/summary.json",
    log:
        f"{LOGS}/summary.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        results=of_unit(products.description, False),
        settings=settings("label", "truth"),
        code=code("summary"),
    script:
        "../../scripts/summary.py"


rule exports:
    """SACC and two-point files, and a GetDist chain for each fit."""
    input:
        files=files_of(of_unit(products.description)),
        nz=of_unit(Plan.input_files, "nz"),
    output:
        folder=directory(f"{UNIT}/exports"),
        record=f"{WORK}/exports.json",
    log:
        f"{LOGS}/exports.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        results=of_unit(products.description),
        settings=settings("nz"),
        stamps=of_unit(Plan.stamps, "nz"),
        code=code("exports"),
    script:
        "../../scripts/exports.py"
