from rhotau.pipeline.job import job

with job(snakemake, "fit_extended") as record:
    from rhotau.analysis.extended import fit_extended
    from rhotau.inference.options import FitOptions
    from rhotau.io.fits_store import write_fit
    from rhotau.model_specs import from_spec
    from rhotau.pipeline.stored import read_statistics

    measured = read_statistics(dict(snakemake.input.items()), from_spec(record.settings["model"]))
    options, (covariance,) = FitOptions.from_config(record.settings["fit"]), measured.cov_tau
    fit = fit_extended(measured, covariance, options, record.settings["seed"])
    write_fit(snakemake.output.fit, fit)
