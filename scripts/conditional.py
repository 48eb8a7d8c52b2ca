from rhotau.pipeline.job import job

with job(snakemake, "conditional") as record:
    from pathlib import Path

    from rhotau.correlate.binning import Binning
    from rhotau.covariance.conditional import conditional_covariance
    from rhotau.io.statistics import write_covariance
    from rhotau.mocks.spectra import read_spectra, shear_spectrum
    from rhotau.pipeline.operands import read_operands

    settings, spectra = record.settings, read_spectra(snakemake.input.spectra)
    covariance = conditional_covariance(
        *read_operands(snakemake.input, settings),
        Binning(**settings["binning"]),
        shear_spectrum(spectra, settings["nz"]),
        resolution=settings["resolution"],
        threads=snakemake.threads,
        scratch=Path(snakemake.output.covariance).parent,
        progress=f"conditional covariance of {record.unit}",
    )
    write_covariance(snakemake.output.covariance, covariance)
