from rhotau.pipeline.job import import_without, job

with job(snakemake, "spectra") as record:
    import_without("healpy", "matplotlib")
    from rhotau.mocks.settings import MockSettings
    from rhotau.mocks.spectra import compute_spectra, write_spectra

    spectra = compute_spectra(MockSettings.from_config(record.settings), threads=snakemake.threads)
    write_spectra(snakemake.output.spectra, spectra)
