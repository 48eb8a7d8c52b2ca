from rhotau.pipeline.job import job

with job(snakemake, "joint_mocks") as record:
    import numpy as np

    from rhotau.covariance.mocks import mock_covariance
    from rhotau.covariance.result import joint_statistics
    from rhotau.io.statistics import write_covariance
    from rhotau.pipeline.batches import read_batches
    from rhotau.pipeline.operands import read_bins

    bins = read_bins(snakemake.input.galaxies, record.settings)
    statistics, rows = read_batches(snakemake.input.batches)
    side_by_side = np.hstack(np.split(rows, len(bins)))
    covariance = mock_covariance(joint_statistics(bins, statistics), side_by_side)
    standard = len(bins) * 3 * rows.shape[1] // len(statistics)
    covariance.warn_if_singular(standard, "tomography/cov_tau_mocks.npy")
    write_covariance(snakemake.output.covariance, covariance)
