rule download:
    """The paper's published measurements. Compute nodes may be offline, so it runs here."""
    output:
        files=plan.downloads,
        record=f"{SHARED}/work/download.json",
    log:
        f"{SHARED}/logs/download.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings("download", "output"),
        code=code("download"),
    script:
        "../../scripts/download.py"


rule spectra:
    """CAMB's spectra of the matter shells: once for all datasets, and once for the calibration."""
    output:
        spectra=f"{plan.output}/{{folder}}/work/spectra.npz",
        record=f"{plan.output}/{{folder}}/work/spectra.json",
    log:
        f"{plan.output}/{{folder}}/logs/spectra.log",
    wildcard_constraints:
        folder="shared|calibration",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("spectra"),
    params:
        settings=lambda wildcards: plan.spectra_settings(for_study=wildcards.folder != "shared"),
        code=code("spectra"),
    script:
        "../../scripts/spectra.py"


rule survey:
    """The demo's catalogues, which are then read like a user's."""
    input:
        spectra=SPECTRA,
    output:
        **demo_files(plan.output),
        record=f"{plan.output}/demo/work/survey.json",
    log:
        f"{plan.output}/demo/logs/survey.log",
    conda:
        ENVIRONMENT
    threads: threads_for("survey")
    resources:
        **resources_for("survey"),
    params:
        settings=settings("demo", "seed"),
        code=code("survey"),
    script:
        "../../scripts/survey.py"


rule ingest:
    """Select, calibrate and index the stars or the galaxies."""
    input:
        files=lambda wildcards: plan.input_files(unit(wildcards), wildcards.kind),
    output:
        catalog=f"{WORK}/{{kind}}.h5",
        record=f"{WORK}/{{kind}}.json",
    log:
        f"{LOGS}/{{kind}}.log",
    wildcard_constraints:
        kind="stars|galaxies",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("ingest"),
    params:
        settings=lambda wildcards: plan.ingest_settings(unit(wildcards), wildcards.kind),
        code=code("ingest"),
    script:
        "../../scripts/ingest.py"


rule check_catalogs:
    """Area, density and shape noise; overlap and sign conventions."""
    input:
        unpack(as_ingested),
        bins=of_samples(Plan.shared, "galaxies", "galaxies.h5", joint=True),
    output:
        record=f"{WORK}/checks.json",
    log:
        f"{LOGS}/checks.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("checks"),
    params:
        settings=settings("area_deg2", "subtract_mean", "tomography"),
        code=code("check_catalogs"),
    script:
        "../../scripts/check_catalogs.py"


rule match_stars:
    """The factors that make the stars sample the sky as the galaxies do."""
    input:
        unpack(as_ingested),
        checked=after("checks"),
    output:
        matching=f"{WORK}/matching.npz",
        record=f"{WORK}/matching.json",
    log:
        f"{LOGS}/matching.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("checks"),
    params:
        settings={"subtract_mean": "none", "match_stars": plan.config["match_stars"]},
        code=code("match_stars"),
    script:
        "../../scripts/match_stars.py"


rule check_statistics:
    """Read a dataset that is given as measured statistics."""
    input:
        files=of_unit(Plan.input_files, "statistics"),
    output:
        record=f"{WORK}/statistics.json",
    log:
        f"{LOGS}/statistics.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        settings=settings("statistics", "models", "models_left_out"),
        code=code("check_statistics"),
    script:
        "../../scripts/check_statistics.py"
