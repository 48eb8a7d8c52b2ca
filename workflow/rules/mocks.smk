MOCK_COST, MOCK_TIMES = costs.of_mock_batch(plan.config["mocks"])


rule mock_batch:
    """The τ of some mocks. Neither their count nor the batch size enters."""
    input:
        inputs("stars", "galaxies", "spectra", "nz"),
        measured=ancient(of_unit(products.measured_first)),
    output:
        batch=f"{WORK}/mocks/{{first}}-{{last}}.npz",
        record=f"{WORK}/mocks/{{first}}-{{last}}.json",
    log:
        f"{LOGS}/mocks/{{first}}-{{last}}.log",
    conda:
        ENVIRONMENT
    threads: threads_for(MOCK_COST)
    resources:
        **resources_for(MOCK_COST, times=MOCK_TIMES),
    params:
        settings=settings(
            "binning", "resolution", "subtract_mean", "engine", "nz", "seed", "mocks.positions"
        ),
        code=code("mock_batch"),
    script:
        "../../scripts/mock_batch.py"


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
