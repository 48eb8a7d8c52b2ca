from rhotau.pipeline.job import job

with job(snakemake, "check_spectrum") as record:
    from rhotau.diagnostics.spectrum import run
    from rhotau.pipeline.operands import open_survey
    from rhotau.pipeline.records import identify

    record.results["spectrum"] = run(open_survey(snakemake, record)).summary()
    record.inputs = identify(snakemake.input.nz)
