from rhotau.pipeline.job import job

with job(snakemake, "tomography") as record:
    from itertools import combinations_with_replacement
    from pathlib import Path

    from rhotau.inference.xi_sys import cross_xi_sys
    from rhotau.io.statistics import read_covariance
    from rhotau.pipeline.records import read_json, write_json
    from rhotau.pipeline.results import read_results
    from rhotau.plots.tomography import draw_tomography

    bins = dict(
        zip(record.settings["bins"], map(read_results, snakemake.params.results), strict=True)
    )
    fits = {name: results.headline_fit() for name, results in bins.items()}
    rho = next(iter(bins.values())).of().rho
    joint = next(map(read_covariance, snakemake.input.joint), None)
    if joint is None:
        record.remarks.append(
            "The analytic covariance has no joint form: bins count as independent."
        )
    bands = {
        (a, b): cross_xi_sys(fits[a], fits[b], rho, joint=joint, samples=(a, b))
        for a, b in combinations_with_replacement(bins, 2)
    }
    pairs = [{"bins": pair, **band.summary()} for pair, band in bands.items()]
    covariance = None if joint is None else joint.method
    write_json(snakemake.output.xi_sys, {"format": 1, "covariance": covariance, "pairs": pairs})
    draw_tomography(
        read_json(snakemake.input.summary)["label"],
        bands,
        rho.binning,
        Path(snakemake.output.png).with_suffix(""),
        labels={name: results.label for name, results in bins.items()},
    )
