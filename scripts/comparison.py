from rhotau.pipeline.job import job

with job(snakemake, "comparison"):
    from pathlib import Path

    from rhotau.pipeline.results import open_results
    from rhotau.plots.comparison import comparison_table, draw_comparison
    from rhotau.plots.tables import write_tables

    units = list(map(open_results, snakemake.input.summaries))
    stem = Path(snakemake.output.png).with_suffix("")
    draw_comparison(units, stem)
    write_tables(comparison_table(units), stem)
