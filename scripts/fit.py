from rhotau.pipeline.job import job

with job(snakemake, "fit") as record:
    from rhotau.inference.fit import fit
    from rhotau.inference.options import FitOptions
    from rhotau.io.fits_store import write_fit
    from rhotau.pipeline.model_specs import from_spec
    from rhotau.pipeline.stored import read_statistics

    settings, name = record.settings, snakemake.wildcards.covariance
    model, options = from_spec(settings["model"]), FitOptions.from_config(settings["fit"])
    found = read_statistics(dict(snakemake.input.items()), model)
    data = found.rho, found.tau, found.cov_tau[name], found.cov_rho
    for sampler, path in zip(settings["samplers"], snakemake.output.fits, strict=True):
        write_fit(path, fit(model, *data, sampler, options=options, seed=settings["seed"]))
