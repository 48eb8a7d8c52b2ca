rule patches:
    """Every repeat's jackknife patches."""
    input:
        reads(inputs("stars", "galaxies"), after=CHECKED),
    output:
        **writes(patches=f"{WORK}/patches.npz", record=f"{WORK}/patches.json"),
    log:
        f"{LOGS}/patches.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("patches"),
    params:
        **runs(
            "patches", settings("jackknife.patches", "jackknife.repeats", "seed", "subtract_mean")
        ),
    script:
        "../../scripts/patches.py"


# One rule for each method. One sample is the joint case with one bin.
for name, method in METHODS.items():
    for joint in {False, method.joint}:
        stem = f"joint_{name}" if joint else f"cov_tau_{name}"

        rule:
            """A covariance of τ."""
            name:
                stem if joint else method.rule or name
            input:
                reads(
                    of_unit(products.covariance_inputs, name, joint),
                    after=lambda job: [
                        *products.measured_first(plan, unit(job), joint),
                        CHECKED.format(**job),
                    ],
                ),
            output:
                **writes(covariance=f"{WORK}/{stem}.npz", record=f"{WORK}/{stem}.json"),
            log:
                f"{LOGS}/{stem}.log",
            localrule: method.cost == "small"
            conda:
                ENVIRONMENT
            threads: threads_for(method.cost)
            resources:
                **resources_for(method.cost),
            params:
                **runs(
                    "covariance",
                    settings(*method.settings, "place", joint=joint),
                    f"rhotau.covariance.{name}",
                ),
                method=name,
            script:
                "../../scripts/covariance.py"


rule jackknife_rho:
    """The covariance of ρ."""
    input:
        reads(inputs("stars", "patches"), after=of_unit(Plan.work, "rho.json")),
    output:
        **writes(covariance=f"{WORK}/cov_rho.npz", record=f"{WORK}/cov_rho.json"),
    log:
        f"{LOGS}/cov_rho.log",
    conda:
        ENVIRONMENT
    threads: threads_for("jackknife")
    resources:
        **resources_for("jackknife"),
    params:
        **runs(
            "covariance",
            settings(*METHODS["jackknife"].settings, "place"),
            "rhotau.covariance.jackknife",
        ),
        method="jackknife",
    script:
        "../../scripts/covariance.py"


rule check_spectrum:
    """Compare the measured ξ+ with the spectrum behind the mocks and the conditional covariance."""
    input:
        reads(inputs("xi", "spectra", "nz", "checks")),
    output:
        **writes(
            PartOf("summary", when=lambda plan, unit: "spectrum" in plan.given(unit)),
            record=f"{WORK}/spectrum.json",
        ),
    log:
        f"{LOGS}/spectrum.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        **runs("check_spectrum", settings("nz", "subtract_mean")),
    script:
        "../../scripts/check_spectrum.py"


rule matrix:
    """A covariance in the published layout."""
    input:
        reads(files=matrix_inputs),
    output:
        **writes(
            PartOf("covariances", matrix=products.matrices),
            matrix=f"{UNIT}/{{matrix}}.npy",
            record=f"{WORK}/tables/{{matrix}}.json",
        ),
    log:
        f"{LOGS}/tables/{{matrix}}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **runs("matrix", lambda wildcards: settings(joint="/" in wildcards.matrix)(wildcards)),
    script:
        "../../scripts/matrix.py"
