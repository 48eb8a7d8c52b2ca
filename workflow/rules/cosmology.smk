rule verdict:
    """How far the PSF moves S8. The summary quotes it."""
    input:
        lambda wildcards: products.paths_in(products.verdict_files(plan, unit(wildcards))),
    output:
        verdict=f"{WORK}/verdict.npz",
        record=f"{WORK}/verdict.json",
    log:
        f"{LOGS}/verdict.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("verdict"),
    params:
        files=of_unit(products.verdict_files),
        settings=settings("shear_analysis", "cuts_as_read", "sources", "fit"),
        code=code("verdict"),
    script:
        "../../scripts/verdict.py"


rule cosmology_files:
    """cosmology.json, the figures of the verdict, and the user's two-point file corrected."""
    input:
        inputs("shear_file"),
        verdict=f"{WORK}/verdict.npz",
    output:
        content=f"{UNIT}/cosmology.json",
        folder=directory(f"{UNIT}/cosmology"),
        record=f"{WORK}/cosmology.json",
    log:
        f"{LOGS}/cosmology.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("fit"),
    params:
        settings=settings("label", "shear_file", "blind"),
        code=code("cosmology"),
    script:
        "../../scripts/cosmology.py"
