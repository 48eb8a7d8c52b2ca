from rhotau.pipeline.job import job

with job(snakemake, "mock_covariance"):
    from rhotau.covariance.mocks import mock_covariance
    from rhotau.io.statistics import write_covariance, write_matrix
    from rhotau.models import MODELS
    from rhotau.pipeline.batches import columns_of, read_batches

    statistics, rows = read_batches(snakemake.input.batches)
    write_covariance(snakemake.output.covariance, mock_covariance(statistics, rows))
    standard = MODELS["standard"].tau_statistics()
    write_matrix(snakemake.output.rows, columns_of(statistics, rows, standard))
