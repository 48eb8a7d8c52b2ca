from rhotau.pipeline.job import job

with job(snakemake, "measure") as record:
    from rhotau.correlate.binning import WIDE_BINNING, Binning
    from rhotau.correlate.crosscheck import cross_check
    from rhotau.correlate.measure import correlate
    from rhotau.correlate.plan import wide_resolution
    from rhotau.io.statistics import write_correlation
    from rhotau.pipeline.operands import read_operands

    settings, statistic = record.settings, snakemake.wildcards.statistic
    name, wide = f"{statistic} of {record.unit}", "binning" not in settings
    binning = WIDE_BINNING if wide else Binning(**settings["binning"])
    operands = *read_operands(snakemake.input, settings), binning
    resolution = wide_resolution(settings["resolution"]) if wide else settings["resolution"]
    options = {"resolution": resolution, "threads": snakemake.threads}
    correlation = correlate(*operands, engine=settings["engine"], progress=name, **options)
    if not wide:
        correlation.require_pairs(name)
        if settings["engine"] == "fused":
            record.results["cross_check"] = {statistic: cross_check(*operands, **options)}
    write_correlation(snakemake.output.correlation, correlation)
