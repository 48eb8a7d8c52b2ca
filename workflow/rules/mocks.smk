rule mock_batch:
    """The τ of some mocks. Neither their count nor the batch size enters."""
    input:
        catalogs("tau"),
        spectra=SPECTRA,
        nz=of_unit(Plan.input_files, "nz"),
        measured=after("tau"),
    output:
        batch=f"{WORK}/mocks/{{first}}-{{last}}.npz",
        record=f"{WORK}/mocks/{{first}}-{{last}}.json",
    log:
        f"{LOGS}/mocks/{{first}}-{{last}}.log",
    wildcard_constraints:
        first=r"\d+",
        last=r"\d+",
    conda:
        ENVIRONMENT
    threads: threads_for("mock")
    resources:
        **resources_for("mock", times=plan.config["mocks"]["batch"]),
    params:
        settings=settings(*MEASURING, "engine", "nz", "seed"),
        stamps=of_unit(Plan.stamps, "nz"),
        code=code("mock_batch"),
    script:
        "../../scripts/mock_batch.py"


rule mock_covariance:
    """The covariance of τ over the mocks."""
    input:
        batches=of_unit(batches),
    output:
        covariance=f"{WORK}/cov_tau_mocks.npz",
        rows=f"{UNIT}/mock_tau.npy",
        record=f"{WORK}/cov_tau_mocks.json",
    log:
        f"{LOGS}/cov_tau_mocks.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings("mocks.count"),
        code=code("mock_covariance"),
    script:
        "../../scripts/mock_covariance.py"


rule gaussianity:
    """Test whether the τ of the mocks is Gaussian."""
    input:
        unpack(mock_rows),
    output:
        test=f"{WORK}/gaussianity.npz",
        record=f"{WORK}/gaussianity.json",
    log:
        f"{LOGS}/gaussianity.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("fit"),
    params:
        settings=settings("main_model", "seed"),
        code=code("gaussianity"),
    script:
        "../../scripts/gaussianity.py"
