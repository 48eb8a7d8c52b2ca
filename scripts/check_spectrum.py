from rhotau.pipeline.job import job

with job(snakemake, "check_spectrum") as record:
    from rhotau.errors import warn
    from rhotau.io.statistics import read_correlation
    from rhotau.mocks.agreement import compare_spectrum
    from rhotau.mocks.spectra import read_spectra, shear_spectrum
    from rhotau.pipeline.records import identify, read_record

    files, settings = snakemake.input, record.settings
    if settings["nz"] is None:
        warn(
            "The galaxies have no nz, so the mocks and the conditional covariance assume a mean "
            "redshift of 0.75. Give galaxies.nz."
        )
    check = compare_spectrum(
        read_correlation(files.xi),
        shear_spectrum(read_spectra(files.spectra), settings["nz"]),
        area_deg2=read_record(files.checks).results["catalogs"]["galaxies"]["area_deg2"],
        centred=settings["subtract_mean"] != "none",
    )
    record.results["spectrum"] = check.to_dict()
    record.inputs = identify(files.nz)
