from rhotau.pipeline.job import job

with job(snakemake, "ingest") as record:
    from rhotau.catalogs.ingest import ingest, ingest_extras
    from rhotau.catalogs.source import resolve_source
    from rhotau.pipeline.records import identify

    settings, kind = record.settings, snakemake.wildcards.kind
    source = resolve_source(
        settings["block"], kind, preset=settings["preset"], where=settings["where"]
    )
    keys = ("select", "fields", "templates", "fitted", "extend")
    options = {key: settings[key] for key in keys if key in settings}
    if snakemake.output.get("extras"):
        ingest_extras(source, snakemake.output.extras, **options)
    else:
        record.results["ingestion"] = {kind: ingest(source, snakemake.output.catalog, **options)}
    record.inputs = identify(source.files, snakemake.output.record)
