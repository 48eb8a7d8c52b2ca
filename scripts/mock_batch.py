from rhotau.pipeline.job import job

with job(snakemake, "mock_batch") as record:
    from rhotau.covariance.batches import write_batch
    from rhotau.covariance.mocks import batch
    from rhotau.pipeline.operands import open_survey

    indices = range(int(snakemake.wildcards.first), int(snakemake.wildcards.last) + 1)
    survey = open_survey(snakemake, record)
    write_batch(snakemake.output.batch, *batch(survey, indices), survey.conditional)
