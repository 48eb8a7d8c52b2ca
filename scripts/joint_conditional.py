from rhotau.pipeline.job import job

with job(snakemake, "joint_conditional") as record:
    from pathlib import Path

    import numpy as np

    from rhotau.correlate.binning import Binning
    from rhotau.covariance.conditional import joint_conditional_covariance
    from rhotau.io.statistics import write_covariance
    from rhotau.mocks.spectra import read_spectra, shear_spectrum
    from rhotau.pipeline.operands import read_bins, read_stars

    settings, spectra = record.settings, read_spectra(snakemake.input.spectra)
    # An empty block is the default n(z), where None as the second would repeat the first.
    redshifts = [nz or {} for nz in settings["bin_nz"]]
    covariance = joint_conditional_covariance(
        read_bins(snakemake.input.galaxies, settings),
        read_stars(snakemake.input.stars, settings),
        Binning(**settings["binning"]),
        np.array([[shear_spectrum(spectra, a, b) for b in redshifts] for a in redshifts]),
        resolution=settings["resolution"],
        threads=snakemake.threads,
        scratch=Path(snakemake.output.covariance).parent,
        progress=f"joint conditional covariance of {record.unit}",
    )
    write_covariance(snakemake.output.covariance, covariance)
