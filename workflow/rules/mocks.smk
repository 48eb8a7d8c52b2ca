MOCK_COST, MOCK_TIMES = costs.of_mock_batch(plan.config["mocks"])
MOCK_SETTINGS = "binning", "resolution", "subtract_mean", "engine", "nz", "seed"


for joint, stem, folder in (False, "mock_batch", "mocks"), (
    True,
    "joint_mock_batch",
    "joint_mocks",
):
    BATCH = f"{WORK}/{folder}/{{first}}-{{last}}"
    OF_WHOLE = {"unbinned": f"{BATCH}_unbinned.npz"} if joint else {}
    KEYS = *MOCK_SETTINGS, "mocks.positions", "unbinned_nz" if joint else "place"

    rule:
        """The τ of some mocks. Neither their count nor the batch size enters."""
        name:
            stem
        input:
            reads(batch_inputs(joint), after=of_unit(products.measured_first, joint)),
        output:
            **writes(batch=f"{BATCH}.npz", **OF_WHOLE, record=f"{BATCH}.json"),
        log:
            f"{LOGS}/{folder}/{{first}}-{{last}}.log",
        conda:
            ENVIRONMENT
        threads: threads_for(MOCK_COST)
        resources:
            **resources_for(MOCK_COST, times=MOCK_TIMES),
        params:
            **runs("mock_batch", settings(*KEYS, joint=joint)),
        script:
            "../../scripts/mock_batch.py"


rule gaussianity:
    """Test whether the τ of the mocks is Gaussian."""
    input:
        reads(mock_rows),
    output:
        **writes(test=f"{WORK}/gaussianity.npz", record=f"{WORK}/gaussianity.json"),
    log:
        f"{LOGS}/gaussianity.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("fit"),
    params:
        **runs("gaussianity", settings("main_model", "seed")),
    script:
        "../../scripts/gaussianity.py"
