from rhotau.pipeline.job import job

with job(snakemake, "calibration_batch") as record:
    from rhotau.calibration.settings import StudySettings
    from rhotau.calibration.trials import Study
    from rhotau.correlate.binning import Binning
    from rhotau.files.atomic import write_text
    from rhotau.mocks.spectra import read_spectra

    settings, own = record.settings, StudySettings(**record.settings["calibration"])
    first, last = int(snakemake.wildcards.first), int(snakemake.wildcards.last)
    study = Study(
        survey=own.survey(settings["demo"]),
        spectra=read_spectra(snakemake.input.spectra),
        binning=Binning(**settings["binning"]),
        patches=settings["jackknife.patches"],
        repeats=own.repeats,
        cross_patch_weight=settings["jackknife.cross_patch_weight"],
        resolution=settings["resolution"],
        seed=settings["seed"],
        covariances=settings["covariances"],
        samplers=settings["samplers"],
    )
    trials = study.run(range(first, last + 1), progress=f"surveys {first} to {last}")
    write_text(snakemake.output.trials, trials.to_csv(index=False))
