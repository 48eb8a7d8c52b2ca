from rhotau.pipeline.job import job

with job(snakemake, "summary") as record:
    from pathlib import Path

    from rhotau.pipeline.records import read_record, write_json
    from rhotau.pipeline.results import read_results
    from rhotau.pipeline.summary import summarise
    from rhotau.plots.tables import fit_table, write_tables

    results = read_results(snakemake.params.results)
    records = [read_record(path) for path in snakemake.input.records]
    summary = summarise(record.unit, results=results, records=records, **record.settings)
    write_json(snakemake.output.summary, summary)
    table = fit_table(results.fits)
    write_tables(table, Path(snakemake.output.summary).with_name("table1"))
    if results.fits:
        rows = [[cell.text for cell in row] for row in table]
        headline = rows[1 + results.fits.index(results.headline_fit())]
        record.results = {"headline": summary["headline"], "table": rows, "headline_row": headline}
