from rhotau.pipeline.job import job

with job(snakemake, "diagnostics") as record:
    from functools import partial

    from rhotau.catalogs.centres import read_centres
    from rhotau.catalogs.sky_maps import open_map
    from rhotau.diagnostics.content import NullSummary
    from rhotau.diagnostics.cure import NO_CURE
    from rhotau.diagnostics.null_tests import null_tests
    from rhotau.pipeline.folders import filling_folder
    from rhotau.pipeline.operands import read_with_extras
    from rhotau.pipeline.records import write_json, write_text
    from rhotau.plots.null_tests import draw_null_tests

    files = {kind: snakemake.input.get(kind) for kind in ("stars", "galaxies")}
    catalogs = {kind: read_with_extras(*paths) for kind, paths in files.items() if paths}
    settings, where = record.settings, f"datasets.{record.unit.partition('/')[0]}"
    maps = {n: partial(open_map, one, f"{where}.maps.{n}") for n, one in settings["maps"].items()}
    centres = {
        n: read_centres(one, f"{where}.centres.{n}") for n, one in settings["centres"].items()
    }
    found = null_tests(catalogs, settings, maps=maps, centres=centres, threads=snakemake.threads)
    write_json(snakemake.output.content, found)
    with filling_folder(snakemake.output.folder, record) as folder:
        draw_null_tests(settings["label"], found, folder)
        if found["cure"] or (found["overall"] and found["overall"]["failed"]):
            write_text(folder / "cure.yaml", found["cure"] or NO_CURE)
    record.results["null_tests"] = {
        key: found[key] for key in found if key in NullSummary.__annotations__
    }
