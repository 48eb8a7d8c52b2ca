rule verdict:
    """How far the PSF moves S8. The summary quotes it."""
    input:
        reads(
            files=lambda wildcards: products.paths_in(
                products.verdict_files(plan, unit(wildcards))
            )
        ),
    output:
        **writes(
            PartOf("summary", when=Plan.has_verdict),
            verdict=f"{WORK}/verdict.npz",
            record=f"{WORK}/verdict.json",
        ),
    log:
        f"{LOGS}/verdict.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("verdict"),
    params:
        **runs("verdict", settings("shear_analysis", "cuts_as_read", "sources", "fit")),
        files=of_unit(products.verdict_files),
    script:
        "../../scripts/verdict.py"


rule cosmology_files:
    """cosmology.json, the figures of the verdict, and the user's two-point file corrected."""
    input:
        reads(inputs("shear_file"), verdict=of_unit(Plan.work, "verdict.npz")),
    output:
        **writes(
            PartOf("cosmology", when=Plan.has_verdict),
            content=f"{UNIT}/cosmology.json",
            folder=directory(f"{UNIT}/cosmology"),
            record=f"{WORK}/cosmology.json",
        ),
    log:
        f"{LOGS}/cosmology.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("fit"),
    params:
        **runs("cosmology", settings("label", "shear_file", "blind")),
    script:
        "../../scripts/cosmology.py"
