from rhotau.pipeline.job import job

with job(snakemake, "joint_jackknife") as record:
    from rhotau.correlate.binning import Binning
    from rhotau.covariance.jackknife import joint_jackknife_covariance
    from rhotau.covariance.patches import Patchings
    from rhotau.io.archive import read_archive
    from rhotau.io.statistics import write_covariance
    from rhotau.pipeline.operands import read_bins, read_stars

    settings = record.settings
    notes, arrays = read_archive(snakemake.input.patches, "patchings")
    covariance = joint_jackknife_covariance(
        read_bins(snakemake.input.galaxies, settings),
        read_stars(snakemake.input.stars, settings),
        Binning(**settings["binning"]),
        Patchings(**notes, **arrays),
        cross_patch_weight=settings["jackknife.cross_patch_weight"],
        resolution=settings["resolution"],
        threads=snakemake.threads,
        progress=f"joint jackknife of {record.unit}",
    )
    write_covariance(snakemake.output.covariance, covariance)
