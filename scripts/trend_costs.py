from rhotau.pipeline.job import job

with job(snakemake, "trend_costs") as record:
    from rhotau import __version__
    from rhotau.pipeline.records import read_json, write_json

    costs = []
    if trends := read_json(snakemake.input.tests)["trends"]:
        from rhotau.pipeline.verdicts import costs_of  # slow to import

        where = f"datasets.{record.unit}.shear_analysis"
        costs = costs_of(trends, snakemake.input.galaxies[0], record.settings, where)
    write_json(snakemake.output.content, {"format": 1, "version": __version__, "costs": costs})
    record.results["trend_costs"] = costs
