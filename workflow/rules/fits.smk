rule fit:
    """One model with one covariance, by every sampler."""
    input:
        reads(fit_inputs),
    output:
        **writes(
            fits=[
                f"{WORK}/fits/{{model}}/{{covariance}}/{sampler}.npz"
                for sampler in plan.config["samplers"]
            ],
            record=f"{WORK}/fits/{{model}}/{{covariance}}/record.json",
        ),
    log:
        f"{LOGS}/fits/{{model}}/{{covariance}}.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("fit"),
    params:
        **runs("fit", fit_settings("fit", "samplers", "seed")),
    script:
        "../../scripts/fit.py"


rule fit_extended:
    """A model with all further templates that the stars have. The verdict rests on it."""
    input:
        reads(fit_inputs),
    output:
        **writes(fit=f"{WORK}/extended/{{model}}.npz", record=f"{WORK}/extended/{{model}}.json"),
    log:
        f"{LOGS}/extended/{{model}}.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("fit"),
    params:
        **runs("fit_extended", fit_settings("fit", "seed")),
    script:
        "../../scripts/fit_extended.py"


rule summary:
    """summary.json and the table of fits."""
    input:
        reads(results_of_unit, summarised),
    output:
        **writes(
            PartOf("fits"),
            summary=f"{UNIT}/summary.json",
            tables=multiext(f"{UNIT}/table1", ".csv", ".tex", ".md", ".txt"),
            record=f"{WORK}/summary.json",
        ),
    log:
        f"{LOGS}/summary.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        **runs(
            "summary",
            settings(
                "label", "notes", "truth", "models", "covariances", "fit", "blind", "no_verdict"
            ),
        ),
    script:
        "../../scripts/summary.py"


for stem, folder, results, when in (
    ("exports", UNIT, results_of_unit, Plan.fits),
    (
        "joint_exports",
        f"{UNIT}/tomography",
        inputs("summaries", "results", "joint", joint=True),
        lambda plan, unit: plan.has_fitted(unit, True) and plan.joint_covariances(unit),
    ),
):
    joint = stem == "joint_exports"

    rule:
        """SACC and two-point files; and for one sample, a GetDist chain of each fit."""
        name:
            stem
        input:
            reads(with_records(results), inputs("nz", "joint", "shear_file", joint=joint)),
        output:
            **writes(
                PartOf("fits", "summary", when=when),
                folder=directory(f"{folder}/exports"),
                record=f"{WORK}/{stem}.json",
            ),
        log:
            f"{LOGS}/{stem}.log",
        conda:
            ENVIRONMENT
        resources:
            **resources_for("small"),
        params:
            **runs(
                "exports",
                settings("nz", "models", "covariances", "shear_file", "is_demo", joint=joint),
            ),
        script:
            "../../scripts/exports.py"


rule tomography:
    """ξ_sys for each pair of bins."""
    input:
        reads(inputs("summaries", "results", "joint", joint=True)),
    output:
        **writes(
            PartOf("fits", when=lambda plan, unit: plan.has_fitted(unit, joint=True)),
            xi_sys=f"{UNIT}/tomography/xi_sys.json",
            pdf=f"{UNIT}/tomography/xi_sys.pdf",
            png=in_report(f"{UNIT}/tomography/xi_sys.png", "tomography"),
            record=f"{WORK}/tomography.json",
        ),
    log:
        f"{LOGS}/tomography.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        **runs("tomography", settings("label", joint=True)),
        captions=Captions("tomography"),
    script:
        "../../scripts/tomography.py"
