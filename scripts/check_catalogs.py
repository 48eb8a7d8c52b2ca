from rhotau.pipeline.job import job

with job(snakemake, "check_catalogs") as record:
    from rhotau.catalogs.checks import check_pair
    from rhotau.catalogs.properties import describe
    from rhotau.pipeline.operands import read_bins, read_galaxies, read_stars

    stars, galaxies = read_stars(snakemake.input.stars, record.settings), None
    catalogs = {"stars": stars}
    if snakemake.input.get("galaxies"):
        galaxies = catalogs["galaxies"] = read_galaxies(snakemake.input.galaxies, record.settings)
    read_bins(snakemake.input.bins, record.settings)  # refuses bins that overlap
    record.results["checks"] = check_pair(stars, galaxies)
    record.results["catalogs"] = {
        kind: describe(catalog, area_deg2=record.settings["area_deg2"])
        for kind, catalog in catalogs.items()
    }
