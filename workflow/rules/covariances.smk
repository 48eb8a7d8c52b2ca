rule patches:
    """Every repeat's jackknife patches."""
    input:
        inputs("stars", "galaxies"),
        checked=after("checks"),
    output:
        patches=f"{WORK}/patches.npz",
        record=f"{WORK}/patches.json",
    log:
        f"{LOGS}/patches.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("patches"),
    params:
        settings=settings("jackknife.patches", "jackknife.repeats", "seed", "subtract_mean"),
        code=code("patches"),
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
                unpack(of_unit(products.covariance_inputs, name, joint)),
                checked=after("checks"),
                measured=ancient(of_unit(products.measured_first, joint)),
            output:
                covariance=f"{WORK}/{stem}.npz",
                record=f"{WORK}/{stem}.json",
            log:
                f"{LOGS}/{stem}.log",
            localrule: method.cost == "small"
            conda:
                ENVIRONMENT
            threads: threads_for(method.cost)
            resources:
                **resources_for(method.cost),
            params:
                method=name,
                settings=settings(*method.settings, "place", joint=joint),
                code=code("covariance", f"rhotau.covariance.{name}"),
            script:
                "../../scripts/covariance.py"


use rule jackknife_tau as jackknife_rho with:
    input:
        inputs("stars", "patches"),
        measured=after("rho"),
    output:
        covariance=f"{WORK}/cov_rho.npz",
        record=f"{WORK}/cov_rho.json",
    log:
        f"{LOGS}/cov_rho.log",


rule check_spectrum:
    """Compare the measured ξ+ with the spectrum behind the mocks and the conditional covariance."""
    input:
        inputs("xi", "spectra", "nz", "checks"),
    output:
        record=f"{WORK}/spectrum.json",
    log:
        f"{LOGS}/spectrum.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        settings=settings("nz", "subtract_mean"),
        code=code("check_spectrum"),
    script:
        "../../scripts/check_spectrum.py"


rule matrix:
    """A covariance in the published layout."""
    input:
        matrix_inputs,
    output:
        matrix=f"{UNIT}/{{matrix}}.npy",
        record=f"{WORK}/tables/{{matrix}}.json",
    log:
        f"{LOGS}/tables/{{matrix}}.log",
    wildcard_constraints:
        matrix=f"cov_rho|mock_tau|(tomography/)?cov_tau_({'|'.join(METHODS)})",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=lambda wildcards: settings(joint="/" in wildcards.matrix)(wildcards),
        code=code("matrix"),
    script:
        "../../scripts/matrix.py"
