usage:
  mandatory-flags:
    desc: Install the package beside Snakemake first, with `pip install .` in a clone.
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
