from rhotau.pipeline.job import job

with job(snakemake, "analytic") as record:
    from rhotau.covariance.analytic import analytic_covariance
    from rhotau.io.statistics import read_correlation, write_covariance
    from rhotau.pipeline.operands import read_stars
    from rhotau.pipeline.records import read_record

    files = snakemake.input
    galaxies = read_record(files.checks).results["catalogs"]["galaxies"]
    covariance = analytic_covariance(
        **{name: read_correlation(files[name]) for name in ("xi", "rho", "tau", "measured")},
        **{name: galaxies[name] for name in ("sigma", "n_eff_per_arcmin2", "area_deg2")},
        stars=read_stars(files.stars, record.settings),
    )
    write_covariance(snakemake.output.covariance, covariance)
