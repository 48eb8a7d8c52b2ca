from rhotau.pipeline.job import job

with job(snakemake, "matrix") as record:
    from rhotau.covariance.batches import columns_of, read_batches
    from rhotau.covariance.result import joint_statistics
    from rhotau.io.statistics import read_covariance, write_matrix
    from rhotau.model_specs import STANDARD

    name = snakemake.wildcards.matrix
    blocks = STANDARD.rho_statistics() if name == "cov_rho" else STANDARD.tau_statistics()
    if name == "mock_tau":
        matrix = columns_of(*read_batches(snakemake.input.files), blocks)
    else:
        blocks = joint_statistics(record.settings.get("bins", [""]), blocks)
        covariance = read_covariance(snakemake.input.files).select(blocks)
        covariance.warn_if_singular(len(matrix := covariance.matrix), f"{name}.npy")
    write_matrix(snakemake.output.matrix, matrix)
