from rhotau.pipeline.job import job

with job(snakemake, "region") as record:
    from rhotau.correlate.tasks import of_region
    from rhotau.files.shelf import write_shelf
    from rhotau.pipeline.operands import open_survey
    from rhotau.pipeline.regions import passes_of

    passes = passes_of(snakemake.wildcards.job, open_survey(snakemake, record))
    place = int(snakemake.wildcards.region), record.settings["regions"]
    write_shelf(snakemake.output.sums, of_region(passes, *place, snakemake.threads))
