from rhotau.pipeline.job import job

with job(snakemake, "draw_figures") as record:
    from dataclasses import replace

    from rhotau.catalogs.matching import read_matching
    from rhotau.catalogs.store import read_catalog
    from rhotau.pipeline.folders import filling_folder
    from rhotau.pipeline.records import findings, read_record
    from rhotau.pipeline.results import open_results
    from rhotau.plots.gallery import draw_figures, plan_figures

    paths = {"stars": snakemake.input.stars, "galaxies": next(iter(snakemake.input.galaxies), "")}
    catalogs = {kind: read_catalog(path) for kind, path in paths.items() if path}
    if path := snakemake.input.get("matching"):
        catalogs["matching"] = read_matching(path)
    results = replace(open_results(*snakemake.input.summaries), **catalogs)
    found = findings(map(read_record, snakemake.input.null_tests))
    results = replace(results, checks={**results.checks, **found})
    record.results["left_out"] = plan_figures(results.contents)[1]
    with filling_folder(snakemake.output.folder, record) as folder:
        draw_figures(results, folder)
