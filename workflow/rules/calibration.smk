rule calibration_batch:
    """Analyse some synthetic surveys, each with a new PSF, shear and noise."""
    input:
        reads(spectra=plan.work("calibration", "spectra.npz")),
    output:
        **writes(
            trials=f"{STUDY}/work/{{first}}-{{last}}.csv",
            record=f"{STUDY}/work/{{first}}-{{last}}.json",
        ),
    log:
        f"{STUDY}/logs/{{first}}-{{last}}.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("calibration", times=plan.config["calibration"]["batch"]),
    params:
        **runs("calibration_batch", plan.study_settings()),
    script:
        "../../scripts/calibration_batch.py"


rule calibration:
    """The bias, coverage and χ² of each covariance and sampler. It is not part of `all`."""
    input:
        reads(
            batches=[
                plan.work("calibration", f"{batch}.csv")
                for batch in in_batches(*map(plan.config["calibration"].get, ["surveys", "batch"]))
            ]
        ),
    output:
        **writes(
            PartOf("calibration"),
            trials=f"{STUDY}/trials.csv",
            xi_sys=f"{STUDY}/xi_sys.csv",
            results=multiext(
                f"{STUDY}/calibration", ".pdf", ".png", ".csv", ".tex", ".md", ".txt"
            ),
            record=f"{STUDY}/work/calibration.json",
        ),
    log:
        f"{STUDY}/logs/calibration.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        **runs("calibration", {}),
    script:
        "../../scripts/calibration.py"
