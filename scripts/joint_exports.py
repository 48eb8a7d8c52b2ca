from rhotau.pipeline.job import job

with job(snakemake, "joint_exports") as record:
    from rhotau.io.statistics import read_covariance
    from rhotau.pipeline.exports import write_exports
    from rhotau.pipeline.folders import replacing_folder
    from rhotau.pipeline.records import provenance, read_record
    from rhotau.pipeline.results import read_results

    settings = record.settings
    bins = dict(zip(settings["bins"], map(read_results, snakemake.params.results), strict=True))
    origin = provenance(map(read_record, snakemake.input.records))
    with replacing_folder(snakemake.output.folder) as folder:
        write_exports(
            folder, bins, settings["bin_nz"], origin, read_covariance(*snakemake.input.joint)
        )
