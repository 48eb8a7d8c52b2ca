from rhotau.pipeline.job import job

with job(snakemake, "patches") as record:
    from rhotau.covariance.patches import make_patchings
    from rhotau.io.archive import write_archive
    from rhotau.io.catalog_store import read_catalog

    paths = filter(None, [snakemake.input.stars, snakemake.input.get("galaxies")])
    patchings = make_patchings(
        [read_catalog(path) for path in paths],
        patches=record.settings["jackknife.patches"],
        repeats=record.settings["jackknife.repeats"],
        seed=record.settings["seed"],
    )
    arrays = {"cells": patchings.cells, "labels": patchings.labels}
    write_archive(snakemake.output.patches, "patchings", {"order": patchings.order}, arrays)
