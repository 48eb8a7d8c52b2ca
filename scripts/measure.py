from rhotau.pipeline.job import job

with job(snakemake, "measure") as record:
    from rhotau.analysis.statistics import measure
    from rhotau.io.statistics import write_correlation
    from rhotau.pipeline.operands import open_survey

    survey, name = open_survey(snakemake, record), snakemake.wildcards.statistic
    record.results = measure(survey, name)
    write_correlation(snakemake.output.correlation, survey.correlation(name))
