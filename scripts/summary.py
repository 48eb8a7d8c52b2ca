from rhotau.pipeline.job import job

with job(snakemake, "summary") as record:
    from os.path import relpath
    from pathlib import Path

    from rhotau.analysis.preference import preferred_model
    from rhotau.pipeline.records import provenance, read_record, write_json
    from rhotau.pipeline.results import each_path, gather
    from rhotau.pipeline.summary import blinded, summarise
    from rhotau.plots.tables import fit_table, write_tables

    files, settings = dict(snakemake.input.items()), record.settings
    files.pop("outdated", None)
    records, origins = ([*map(read_record, files.pop(name))] for name in ("records", "origins"))
    results, folder = gather(files, settings), Path(snakemake.output.summary).parent
    summary = summarise(record.unit, settings["label"], results, records, settings["truth"])
    summary["provenance"] = provenance(origins)
    summary = blinded(summary) if settings["blind"] else summary
    if preference := preferred_model(results, settings["fit"]):
        summary["preferred_model"] = record.results["preferred_model"] = preference
    record.warnings += settings["notes"]
    summary["warnings"] += settings["notes"]
    write_json(snakemake.output.summary, summary)
    table = fit_table(results.fits)
    write_tables(table, folder / "table1")
    record.results["files"] = each_path(files, lambda path: relpath(path, folder))
    if results.fits:
        rows = [[cell.text for cell in row] for row in table]
        headline = rows[1 + results.fits.index(results.headline_fit())]
        record.results |= {"headline": summary["headline"], "table": rows, "headline_row": headline}
        record.results["extended"] = summary.get("extended", [])
