include: "workflow/Snakefile"


# Snakemake does not take its default target from an included file.
rule default:
    input:
        rules.all.input,
    default_target: True
