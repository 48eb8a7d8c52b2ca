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
    """Residuals and shears against properties and maps, and the shear around stars and centres."""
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
    threads: threads_for("null_tests")
    resources:
        **resources_for("null_tests"),
    params:
        **runs(
            "diagnostics",
            settings(
                *("label", "jackknife.patches", "seed", "main_model", "model_names"),
                *("null_tests", "maps", "centres", "has_stars"),
            ),
        ),
    script:
        "../../scripts/diagnostics.py"


rule trend_costs:
    """How far each failed trend in the galaxies' shear moves S8."""
    input:
        reads(inputs("galaxies", "nz", "shear_analysis"), tests=f"{UNIT}/diagnostics.json"),
    output:
        **writes(
            PartOf("diagnostics", when=lambda plan, unit: "galaxies" in plan.own_catalogs(unit)),
            content=f"{UNIT}/trend_costs.json",
            record=f"{WORK}/trend_costs.json",
        ),
    log:
        f"{LOGS}/trend_costs.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("verdict"),
    params:
        **runs("trend_costs", settings("shear_analysis", "cuts_as_read", "nz", "area_deg2")),
    script:
        "../../scripts/trend_costs.py"
