from rhotau.pipeline.job import job

with job(snakemake, "mock_batch") as record:
    from pathlib import Path

    from rhotau.correlate.binning import Binning
    from rhotau.covariance.mocks import mock_tau
    from rhotau.mocks.spectra import read_spectra
    from rhotau.pipeline.batches import write_batch
    from rhotau.pipeline.operands import read_operands

    settings = record.settings
    first, last = int(snakemake.wildcards.first), int(snakemake.wildcards.last)
    statistics, rows = mock_tau(
        *read_operands(snakemake.input, settings),
        read_spectra(snakemake.input.spectra),
        settings["nz"],
        Binning(**settings["binning"]),
        indices=range(first, last + 1),
        seed=settings["seed"],
        engine=settings["engine"],
        resolution=settings["resolution"],
        threads=snakemake.threads,
        scratch=Path(snakemake.output.batch).parent,
        progress=f"mocks {first} to {last} of {record.unit}",
    )
    write_batch(snakemake.output.batch, statistics, rows)
