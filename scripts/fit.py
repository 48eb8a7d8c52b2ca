from rhotau.pipeline.job import import_without, job

with job(snakemake, "fit") as record:
    import_without("emcee", "scipy.stats")
    from rhotau.analysis.fits import fit_model
    from rhotau.io.fits_store import write_fit
    from rhotau.model_specs import from_spec
    from rhotau.pipeline.stored import read_statistics

    measured = read_statistics(dict(snakemake.input.items()), from_spec(record.settings["model"]))
    fits = fit_model(measured, snakemake.wildcards.covariance, record.settings)
    for path, fit in zip(snakemake.output.fits, fits, strict=True):
        write_fit(path, fit)
