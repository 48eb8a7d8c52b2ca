rule ingest_extras:
    """What only the null tests and the verdict need of the stars or the galaxies."""
    input:
        reads(files=lambda wildcards: plan.input_files(unit(wildcards), wildcards.kind)),
    output:
        **writes(extras=f"{WORK}/{{kind}}_extras.h5", record=f"{WORK}/{{kind}}_extras.json"),
    log:
        f"{LOGS}/{{kind}}_extras.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("extras"),
    params:
        **runs(
            "ingest", lambda wildcards: plan.ingest_settings(unit(wildcards), wildcards.kind, True)
        ),
    script:
        "../../scripts/ingest.py"


rule null_tests:
    """Residuals and shears against the user's properties, with their figures."""
    input:
        reads(of_unit(products.tested_files)),
    output:
        **writes(
            PartOf("diagnostics", when=Plan.own_catalogs),
            content=f"{UNIT}/diagnostics.json",
            folder=directory(f"{UNIT}/diagnostics"),
            record=f"{WORK}/diagnostics.json",
        ),
    log:
        f"{LOGS}/diagnostics.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("checks"),
    params:
        **runs(
            "diagnostics",
            settings("label", "jackknife.patches", "seed", "main_model", "model_names"),
        ),
    script:
        "../../scripts/diagnostics.py"
