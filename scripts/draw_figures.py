from rhotau.pipeline.job import job

with job(snakemake, "draw_figures") as record:
    from dataclasses import replace

    from rhotau.io.catalog_store import read_catalog
    from rhotau.mocks.agreement import SpectrumCheck
    from rhotau.pipeline.folders import replacing_folder
    from rhotau.pipeline.records import read_json
    from rhotau.pipeline.results import read_results
    from rhotau.plots.gallery import draw_figures, plan_figures

    files, description = dict(snakemake.input.items()), snakemake.params.results
    extras = {kind: read_catalog(files[kind]) for kind in ("stars", "galaxies") if kind in files}
    if check := read_json(description["files"]["summary"]).get("spectrum"):
        extras["spectrum"] = SpectrumCheck.from_dict(check)
    results = replace(read_results(description), **extras)
    record.remarks += plan_figures(results.contents)[1].values()
    with replacing_folder(snakemake.output.folder) as folder:
        draw_figures(results, folder)
