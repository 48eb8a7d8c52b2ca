from rhotau.pipeline.job import job

with job(snakemake, "angular_spectra") as record:
    from rhotau.analysis.b_modes import BModes
    from rhotau.analysis.modes import with_spectra
    from rhotau.io.b_modes import write_measured
    from rhotau.pipeline.folders import filling_folder
    from rhotau.pipeline.operands import open_survey

    survey = open_survey(snakemake, record)
    found = with_spectra(BModes(tuple(survey.names)), survey, is_sample="/" in record.unit)
    with filling_folder(snakemake.output.folder, record) as folder:
        write_measured(folder, found)
