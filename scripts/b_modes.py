from rhotau.pipeline.job import job

with job(snakemake, "b_modes") as record:
    from rhotau.analysis.modes import with_psf
    from rhotau.inference.options import FitOptions
    from rhotau.io.b_modes import read_measured, write_exports
    from rhotau.io.statistics import read_covariance
    from rhotau.pipeline.folders import filling_folder
    from rhotau.pipeline.operands import open_survey
    from rhotau.pipeline.records import provenance, read_record, write_json
    from rhotau.pipeline.results import gather
    from rhotau.plots.b_modes import draw_b_modes

    files, settings = snakemake.input, record.settings
    found, sources = read_measured(files.cosebis, files.angular_spectra), settings["sources"]
    bins = dict(zip(found.samples, map(gather, snakemake.params.fitted, sources), strict=False))
    joint = next(map(read_covariance, files.joint), None)
    options = FitOptions.from_config(settings["fit"])
    found = with_psf(found, open_survey(snakemake, record), bins, joint, options, settings["blind"])
    write_json(snakemake.output.content, found.content)
    with filling_folder(snakemake.output.folder, record) as folder:
        draw_b_modes(settings["label"], found, folder)
        origin, redshifts = provenance(map(read_record, files.records)), [s["nz"] for s in sources]
        write_exports(folder, found, redshifts, origin, settings["is_demo"])
    record.results["b_modes"], record.remarks = found.summary(), [*found.left_out.values()]
