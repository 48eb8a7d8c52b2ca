from rhotau.pipeline.job import job

with job(snakemake, snakemake.params.method) as record:
    from rhotau.covariance.methods import estimate
    from rhotau.io.statistics import write_covariance
    from rhotau.pipeline.operands import open_survey

    covariance = estimate(record.stage, open_survey(snakemake, record))
    write_covariance(snakemake.output.covariance, covariance)
