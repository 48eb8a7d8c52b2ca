from rhotau.pipeline.job import job

with job(snakemake, "patches") as record:
    from rhotau.covariance.patches import patchings_of, write_patchings
    from rhotau.pipeline.operands import open_survey

    write_patchings(snakemake.output.patches, patchings_of(open_survey(snakemake, record)))
