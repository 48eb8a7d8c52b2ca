from rhotau.pipeline.job import job

with job(snakemake, "calibration"):
    from pathlib import Path

    import pandas as pd

    from rhotau.calibration.figure import calibration_table, draw_calibration
    from rhotau.calibration.scores import of_fits, score_xi_sys
    from rhotau.files.atomic import write_text
    from rhotau.plots.tables import write_tables

    trials = pd.concat(map(pd.read_csv, snakemake.input.batches), ignore_index=True)
    write_text(snakemake.output.trials, of_fits(trials).to_csv(index=False))
    write_text(snakemake.output.xi_sys, score_xi_sys(trials).to_csv(index=False))
    stem = Path(snakemake.output.trials).with_name("calibration")
    write_tables(calibration_table(trials), stem)
    draw_calibration(trials, stem)
