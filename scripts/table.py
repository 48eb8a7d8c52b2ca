from rhotau.pipeline.job import job

with job(snakemake, "table") as record:
    from rhotau.io.statistics import (
        read_correlation,
        write_rho_table,
        write_tau_table,
        write_xi_table,
    )
    from rhotau.model_specs import STANDARD, from_spec
    from rhotau.pipeline.records import provenance, read_record

    path, correlation = snakemake.output.table, read_correlation(snakemake.input.correlation)
    origin = provenance(map(read_record, snakemake.input.records))
    if snakemake.wildcards.table == "xi":
        write_xi_table(path, correlation, provenance=origin)
    else:
        write = write_rho_table if snakemake.wildcards.table == "rho" else write_tau_table
        models = [STANDARD, *map(from_spec, record.settings["models"])]
        write(path, correlation, models, provenance=origin)
