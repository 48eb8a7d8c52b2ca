from rhotau.pipeline.job import job

with job(snakemake, "verdict") as record:
    from rhotau.files.archive import write_fields
    from rhotau.pipeline.records import identify
    from rhotau.pipeline.verdicts import verdict_of

    files = snakemake.params.files
    verdict = verdict_of(files, record.settings, f"datasets.{record.unit}.shear_analysis")
    write_fields(snakemake.output.verdict, "verdict", vars(verdict))
    record.results["cosmology"] = verdict.summary()
    record.inputs = identify(files["shear_analysis"], snakemake.output.record)
