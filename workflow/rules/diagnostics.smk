use rule ingest as ingest_extras with:
    output:
        extras=f"{WORK}/{{kind}}_extras.h5",
        record=f"{WORK}/{{kind}}_extras.json",
    log:
        f"{LOGS}/{{kind}}_extras.log",
    resources:
        **resources_for("extras"),
    params:
        settings=lambda wildcards: plan.ingest_settings(unit(wildcards), wildcards.kind, True),
        code=code("ingest"),


rule null_tests:
    """Residuals and shears against the user's properties, with their figures."""
    input:
        unpack(of_unit(products.tested_files)),
    output:
        content=f"{UNIT}/diagnostics.json",
        folder=directory(f"{UNIT}/diagnostics"),
        record=f"{WORK}/diagnostics.json",
    log:
        f"{LOGS}/diagnostics.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("checks"),
    params:
        settings=settings("label", "jackknife.patches", "seed", "main_model", "model_names"),
        code=code("diagnostics"),
    script:
        "../../scripts/diagnostics.py"
