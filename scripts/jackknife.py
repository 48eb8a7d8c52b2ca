from rhotau.pipeline.job import job

with job(snakemake, "jackknife") as record:
    from rhotau.correlate.binning import Binning
    from rhotau.covariance.jackknife import jackknife_covariance
    from rhotau.covariance.patches import Patchings
    from rhotau.io.archive import read_archive
    from rhotau.io.statistics import write_covariance
    from rhotau.pipeline.operands import read_operands

    settings = record.settings
    notes, arrays = read_archive(snakemake.input.patches, "patchings")
    covariance = jackknife_covariance(
        *read_operands(snakemake.input, settings),
        Binning(**settings["binning"]),
        Patchings(**notes, **arrays),
        cross_patch_weight=settings["jackknife.cross_patch_weight"],
        resolution=settings["resolution"],
        threads=snakemake.threads,
        progress=f"jackknife of {record.unit}",
    )
    write_covariance(snakemake.output.covariance, covariance)
