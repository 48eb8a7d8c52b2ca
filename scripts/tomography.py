from rhotau.pipeline.job import job

with job(snakemake, "tomography") as record:
    from pathlib import Path

    from rhotau.analysis.fits import xi_sys_of_pairs
    from rhotau.io.statistics import read_covariance
    from rhotau.pipeline.records import write_json
    from rhotau.pipeline.results import open_results
    from rhotau.plots.tomography import draw_tomography

    files, settings = snakemake.input, record.settings
    bins = dict(zip(settings["bins"], map(open_results, files.summaries), strict=True))
    joint = next(map(read_covariance, files.joint), None)
    if joint is None:
        record.remarks.append("No covariance has a joint form: the bins count as independent.")
    bands = xi_sys_of_pairs(bins, joint)
    pairs = [{"bins": pair, **band.summary()} for pair, band in bands.items()]
    content = {"format": 1, "covariance": joint and joint.method, "pairs": pairs}
    write_json(snakemake.output.xi_sys, content | {"version": record.version})
    labels = {name: results.label for name, results in bins.items()}
    binning, stem = bins[settings["bins"][0]].of().rho.binning, Path(snakemake.output.png)
    draw_tomography(settings["label"], bands, binning, stem.with_suffix(""), labels=labels)
