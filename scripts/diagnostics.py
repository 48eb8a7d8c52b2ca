from rhotau.pipeline.job import job

with job(snakemake, "diagnostics") as record:
    from rhotau.diagnostics.cure import NO_CURE
    from rhotau.diagnostics.null_tests import null_tests
    from rhotau.pipeline.folders import filling_folder
    from rhotau.pipeline.operands import read_with_extras
    from rhotau.pipeline.records import write_json, write_text
    from rhotau.plots.null_tests import draw_null_tests

    files = {kind: snakemake.input.get(kind) for kind in ("stars", "galaxies")}
    catalogs = {kind: read_with_extras(*paths) for kind, paths in files.items() if paths}
    found = null_tests(catalogs, record.settings)
    write_json(snakemake.output.content, found)
    with filling_folder(snakemake.output.folder, record) as folder:
        draw_null_tests(record.settings["label"], found, folder)
        if found["cure"] or (found["overall"] and found["overall"]["failed"]):
            write_text(folder / "cure.yaml", found["cure"] or NO_CURE)
    record.results["null_tests"] = {k: v for k, v in found.items() if k not in ("tests", "maps")}
