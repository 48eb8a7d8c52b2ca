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
        settings=fit_settings("fit", "samplers", "seed"),
        code=code("fit"),
    script:
        "../../scripts/fit.py"


rule fit_extended:
    """A model with all further templates that the stars have. The verdict rests on it."""
    input:
        unpack(fit_inputs),
    output:
        fit=f"{WORK}/extended/{{model}}.npz",
        record=f"{WORK}/extended/{{model}}.json",
    log:
        f"{LOGS}/extended/{{model}}.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("fit"),
    params:
        settings=fit_settings("fit", "seed"),
        code=code("fit_extended"),
    script:
        "../../scripts/fit_extended.py"


rule summary:
    """summary.json and the table of fits."""
    input:
        unpack(results_of_unit),
        records=of_unit(products.summarised_records),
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
        settings=settings(
            "label", "notes", "truth", "models", "covariances", "fit", "blind", "no_verdict"
        ),
        code=code("summary"),
    script:
        "../../scripts/summary.py"


for joint, stem, folder in (False, "exports", UNIT), (True, "joint_exports", f"{UNIT}/tomography"):

    rule:
        """SACC and two-point files; and for one sample, a GetDist chain of each fit."""
        name:
            stem
        input:
            inputs("summaries", "results", joint=True) if joint else unpack(results_of_unit),
            inputs("records", "nz", "joint", "shear_file", joint=joint),
        output:
            folder=directory(f"{folder}/exports"),
            record=f"{WORK}/{stem}.json",
        log:
            f"{LOGS}/{stem}.log",
        conda:
            ENVIRONMENT
        resources:
            **resources_for("small"),
        params:
            settings=settings("nz", "models", "covariances", "shear_file", "is_demo", joint=joint),
            code=code("exports"),
        script:
            "../../scripts/exports.py"


rule tomography:
    """ξ_sys for each pair of bins."""
    input:
        inputs("summaries", "results", "joint", joint=True),
    output:
        xi_sys=f"{UNIT}/tomography/xi_sys.json",
        pdf=f"{UNIT}/tomography/xi_sys.pdf",
        png=in_report(f"{UNIT}/tomography/xi_sys.png", "tomography"),
        record=f"{WORK}/tomography.json",
    log:
        f"{LOGS}/tomography.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        settings=settings("label", joint=True),
        captions=Captions("tomography"),
        code=code("tomography"),
    script:
        "../../scripts/tomography.py"
