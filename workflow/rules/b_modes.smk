rule cosebis:
    """E and B of each pair of redshift bins, from a finely binned ξ±."""
    input:
        reads(by_bin(inputs, "galaxies"), of_unit(products.in_regions, "cosebis"), after=CHECKED),
    output:
        **writes(folder=directory(f"{WORK}/cosebis"), record=f"{WORK}/cosebis.json"),
    log:
        f"{LOGS}/cosebis.log",
    conda:
        ENVIRONMENT
    threads: threads_for("cosebis")
    resources:
        **resources_for("cosebis"),
    params:
        **runs("cosebis", by_bin(settings, "b_modes", "resolution", "subtract_mean")),
    script:
        "../../scripts/cosebis.py"


rule angular_spectra:
    """EE, EB and BB of each pair of redshift bins, and the harmonic ρ and τ."""
    input:
        reads(by_bin(inputs, "stars", "galaxies"), after=CHECKED),
    output:
        **writes(folder=directory(f"{WORK}/angular_spectra"), record=f"{WORK}/angular_spectra.json"),
    log:
        f"{LOGS}/angular_spectra.log",
    conda:
        ENVIRONMENT
    threads: threads_for("harmonic")
    resources:
        **resources_for("harmonic"),
    params:
        **runs(
            "angular_spectra", by_bin(settings, "angular_spectra", "main_model", "subtract_mean")
        ),
    script:
        "../../scripts/angular_spectra.py"


rule b_mode_tests:
    """b_modes.json, with the B modes that the fits predict, their figures and their exports."""
    input:
        reads(with_records(of_unit(products.b_mode_inputs))),
    output:
        **writes(
            PartOf("b_modes", when=Plan.has_b_modes),
            content=f"{UNIT}/b_modes.json",
            folder=directory(f"{UNIT}/b_modes"),
            record=f"{WORK}/b_modes.json",
        ),
    log:
        f"{LOGS}/b_modes.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("b_modes"),
    params:
        **runs(
            "b_modes",
            settings(
                *("label", "sources", "fit", "seed", "resolution", "subtract_mean"),
                *("blind", "is_demo"),
            ),
        ),
        fitted=of_unit(products.fitted_files),
    script:
        "../../scripts/b_modes.py"
