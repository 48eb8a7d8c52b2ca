from rhotau.pipeline.job import job

with job(snakemake, "matrix") as record:
    from rhotau.covariance.result import joint_statistics
    from rhotau.io.statistics import read_covariance, write_matrix
    from rhotau.models import MODELS

    covariance, standard = read_covariance(snakemake.input.covariance), MODELS["standard"]
    of_rho = snakemake.wildcards.matrix == "cov_rho"
    statistics = standard.rho_statistics() if of_rho else standard.tau_statistics()
    if bins := record.settings.get("bins"):
        statistics = joint_statistics(bins, statistics)
    write_matrix(snakemake.output.matrix, covariance.select(statistics).matrix)
