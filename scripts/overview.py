from rhotau.pipeline.job import job

with job(snakemake, "overview"):
    from rhotau.pipeline.overview import overview_html
    from rhotau.pipeline.records import read_record, write_text

    records = [read_record(path) for path in snakemake.input.records]
    write_text(snakemake.output.page, overview_html(records))
