from rhotau.pipeline.job import job

with job(snakemake, "cosmology") as record:
    from rhotau.cosmology.verdict import Verdict
    from rhotau.io.shear_file import write_corrected
    from rhotau.io.statistics import read_fields, write_matrix
    from rhotau.pipeline.folders import filling_folder
    from rhotau.pipeline.records import write_json
    from rhotau.plots.plane import draw_plane
    from rhotau.plots.shift import draw_shift

    verdict, settings = Verdict(**read_fields(snakemake.input.verdict, "verdict")), record.settings
    write_json(snakemake.output.content, verdict.content)
    with filling_folder(snakemake.output.folder, record) as folder:
        if "plane" in verdict.content:  # that of an earlier release has none
            draw_plane(settings["label"], verdict.content, folder / "verdict")
        draw_shift(settings["label"], verdict.content, folder / "shift")
        if settings["shear_file"]:
            write_matrix(folder / "correction.npy", verdict.correction)
            write_matrix(folder / "correction_covariance.npy", verdict.correction_covariance)
        if settings["shear_file"] and not settings["blind"]:
            write_corrected(folder / "corrected", settings["shear_file"], verdict)
