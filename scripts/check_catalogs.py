from rhotau.pipeline.job import job

with job(snakemake, "check_catalogs") as record:
    from rhotau.analysis.statistics import check_catalogs
    from rhotau.catalogs.repeats import check_distinct
    from rhotau.catalogs.store import read_catalog
    from rhotau.pipeline.operands import open_survey

    bins = map(read_catalog, snakemake.input.bins)
    check_distinct(dict(zip(record.settings["tomography"], bins, strict=True)))
    record.results = check_catalogs(open_survey(snakemake, record))
