rule download:
    """The paper's published measurements. Compute nodes may be offline, so it runs here."""
    input:
        reads(),
    output:
        **writes(files=[*map(declared, plan.downloads)], record=f"{SHARED}/work/download.json"),
    log:
        f"{SHARED}/logs/download.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **runs("download", settings("download", "output")),
    script:
        "../../scripts/download.py"


rule spectra:
    """CAMB's spectra of the matter shells: once for all datasets, and once for the calibration."""
    input:
        reads(),
    output:
        **writes(
            spectra=f"{OUTPUT}/{{folder}}/work/spectra.npz",
            record=f"{OUTPUT}/{{folder}}/work/spectra.json",
        ),
    log:
        f"{OUTPUT}/{{folder}}/logs/spectra.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("spectra"),
    params:
        **runs(
            "spectra",
            lambda wildcards: plan.spectra_settings(for_study=wildcards.folder != "shared"),
        ),
    script:
        "../../scripts/spectra.py"


rule survey:
    """The demo's catalogues, which are then read like a user's."""
    input:
        reads(spectra=plan.work(products.SHARED, "spectra.npz")),
    output:
        **writes(**demo_files(OUTPUT), record=f"{OUTPUT}/demo/work/survey.json"),
    log:
        f"{OUTPUT}/demo/logs/survey.log",
    conda:
        ENVIRONMENT
    threads: threads_for("survey")
    resources:
        **resources_for("survey"),
    params:
        **runs("survey", settings("demo", "seed")),
    script:
        "../../scripts/survey.py"


rule ingest:
    """Select, calibrate and index the stars or the galaxies."""
    input:
        reads(files=lambda wildcards: plan.input_files(unit(wildcards), wildcards.kind)),
    output:
        **writes(catalog=f"{WORK}/{{kind}}.h5", record=f"{WORK}/{{kind}}.json"),
    log:
        f"{LOGS}/{{kind}}.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("ingest"),
    params:
        **runs("ingest", lambda wildcards: plan.ingest_settings(unit(wildcards), wildcards.kind)),
    script:
        "../../scripts/ingest.py"


rule check_catalogs:
    """Area, density and shape noise; overlap and sign conventions."""
    input:
        reads(as_ingested, bins=of_samples(Plan.shared, "galaxies", "galaxies.h5", joint=True)),
    output:
        **writes(
            PartOf("summary", when=lambda plan, unit: unit.catalogs), record=f"{WORK}/checks.json"
        ),
    log:
        f"{LOGS}/checks.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("checks"),
    params:
        **runs("check_catalogs", settings("area_deg2", "subtract_mean", "tomography")),
    script:
        "../../scripts/check_catalogs.py"


rule match_stars:
    """The factors that make the stars sample the sky as the galaxies do."""
    input:
        reads(as_ingested, after=CHECKED),
    output:
        **writes(matching=f"{WORK}/matching.npz", record=f"{WORK}/matching.json"),
    log:
        f"{LOGS}/matching.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("checks"),
    params:
        **runs("match_stars", {"subtract_mean": "none", "match_stars": plan.config["match_stars"]}),
    script:
        "../../scripts/match_stars.py"


rule check_statistics:
    """Read a dataset that is given as measured statistics."""
    input:
        reads(files=of_unit(Plan.input_files, "statistics")),
    output:
        **writes(record=f"{WORK}/statistics.json"),
    log:
        f"{LOGS}/statistics.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        **runs("check_statistics", settings("statistics", "models", "models_left_out")),
    script:
        "../../scripts/check_statistics.py"
