from rhotau.pipeline.job import job

with job(snakemake, "mock_batch") as record:
    from rhotau.covariance.batches import write_batch
    from rhotau.covariance.mocks import batches
    from rhotau.pipeline.operands import open_survey

    indices = range(int(snakemake.wildcards.first), int(snakemake.wildcards.last) + 1)
    surveys = open_survey(snakemake, record).with_unbinned
    paths = snakemake.output.batch, snakemake.output.get("unbinned")
    for path, survey, found in zip(paths, surveys, batches(surveys, indices), strict=False):
        write_batch(path, *found, survey.conditional)
