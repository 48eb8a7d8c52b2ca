from rhotau.pipeline.job import job

with job(snakemake, "check_statistics") as record:
    from rhotau.io.published import block_files, read_published
    from rhotau.model_specs import from_spec
    from rhotau.pipeline.records import identify

    block = record.settings["statistics"]
    where = f"datasets.{record.unit.replace('/', '.')}.statistics"
    for spec in record.settings["models"]:
        read_published(block, from_spec(spec), where=where)
    for name in record.settings["models_left_out"]:
        record.remarks.append(
            f"The model {name} is left out: there is no statistics.models.{name}."
        )
    record.inputs = identify(block_files(block))
