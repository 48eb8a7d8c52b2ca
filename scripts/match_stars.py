from rhotau.pipeline.job import job

with job(snakemake, "match_stars") as record:
    from rhotau.analysis.statistics import match_stars
    from rhotau.catalogs.matching import write_matching
    from rhotau.pipeline.operands import open_survey

    matching = match_stars(open_survey(snakemake, record))
    write_matching(snakemake.output.matching, matching)
    record.results["matching"] = matching.findings
