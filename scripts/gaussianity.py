from rhotau.pipeline.job import job

with job(snakemake, "gaussianity") as record:
    from rhotau.diagnostics.gaussianity import run
    from rhotau.io.fits_store import write_gaussianity
    from rhotau.model_specs import from_spec
    from rhotau.pipeline.operands import open_survey
    from rhotau.pipeline.stored import read_statistics

    survey, model = open_survey(snakemake, record), from_spec(record.settings["main_model"])
    if survey.batches is None:
        published = read_statistics(dict(snakemake.input.items()), model, mocks=True)
        survey.batches = model.tau_statistics(), published.mock_tau_in_rows
    test = run(survey)
    write_gaussianity(snakemake.output.test, test)
    record.results["gaussianity"] = test.summary()
