from rhotau.pipeline.job import job

with job(snakemake, "gaussianity") as record:
    from rhotau.inference.gaussianity import gaussianity
    from rhotau.io.fits_store import write_gaussianity
    from rhotau.pipeline.batches import columns_of, read_batches
    from rhotau.pipeline.model_specs import from_spec
    from rhotau.pipeline.stored import read_statistics

    files, model = dict(snakemake.input.items()), from_spec(record.settings["main_model"])
    if "batches" in files:
        rows = columns_of(*read_batches(files["batches"]), model.tau_statistics())
    else:
        rows = read_statistics(files, model, mocks=True).mock_tau
    test = gaussianity(rows, seed=record.settings["seed"])
    write_gaussianity(snakemake.output.test, test)
    record.results["gaussianity"] = test.summary()
