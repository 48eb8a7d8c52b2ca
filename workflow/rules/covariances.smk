rule analytic:
    """The paper's semi-analytical covariance."""
    input:
        catalogs("rho"),
        measured=measurement("tau"),
        rho=measurement("rho_wide"),
        tau=measurement("tau_wide"),
        xi=measurement("xi_wide"),
        checks=f"{WORK}/checks.json",
    output:
        covariance=f"{WORK}/cov_tau_analytic.npz",
        record=f"{WORK}/cov_tau_analytic.json",
    log:
        f"{LOGS}/cov_tau_analytic.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("analytic"),
    params:
        settings=settings("subtract_mean"),
        code=code("analytic"),
    script:
        "../../scripts/analytic.py"


rule patches:
    """Every repeat's jackknife patches."""
    input:
        catalogs(),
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
        settings=settings("jackknife.patches", "jackknife.repeats", "seed"),
        code=code("patches"),
    script:
        "../../scripts/patches.py"


rule jackknife_rho:
    """The covariance of ρ."""
    input:
        catalogs("rho"),
        patches=patches,
        measured=after("rho"),
    output:
        covariance=f"{WORK}/cov_rho.npz",
        record=f"{WORK}/cov_rho.json",
    log:
        f"{LOGS}/cov_rho.log",
    conda:
        ENVIRONMENT
    threads: threads_for("jackknife")
    resources:
        **resources_for("jackknife"),
    params:
        settings=settings(*MEASURING, "jackknife.cross_patch_weight"),
        code=code("jackknife"),
    script:
        "../../scripts/jackknife.py"


rule jackknife_tau:
    """The jackknife covariance of τ."""
    input:
        catalogs("tau"),
        patches=patches,
        measured=after("tau"),
    output:
        covariance=f"{WORK}/cov_tau_jackknife.npz",
        record=f"{WORK}/cov_tau_jackknife.json",
    log:
        f"{LOGS}/cov_tau_jackknife.log",
    conda:
        ENVIRONMENT
    threads: threads_for("jackknife")
    resources:
        **resources_for("jackknife"),
    params:
        settings=settings(*MEASURING, "jackknife.cross_patch_weight"),
        code=code("jackknife"),
    script:
        "../../scripts/jackknife.py"


rule conditional:
    """The covariance of τ given the stars and the galaxies' positions."""
    input:
        catalogs("tau"),
        spectra=SPECTRA,
        nz=of_unit(Plan.input_files, "nz"),
        measured=after("tau"),
    output:
        covariance=f"{WORK}/cov_tau_conditional.npz",
        record=f"{WORK}/cov_tau_conditional.json",
    log:
        f"{LOGS}/cov_tau_conditional.log",
    conda:
        ENVIRONMENT
    threads: threads_for("conditional")
    resources:
        **resources_for("conditional"),
    params:
        settings=settings(*MEASURING, "nz"),
        stamps=of_unit(Plan.stamps, "nz"),
        code=code("conditional"),
    script:
        "../../scripts/conditional.py"


rule check_spectrum:
    """Compare the measured ξ+ with the spectrum behind the mocks and the conditional covariance."""
    input:
        xi=measurement("xi"),
        spectra=SPECTRA,
        nz=of_unit(Plan.input_files, "nz"),
        checks=f"{WORK}/checks.json",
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
        stamps=of_unit(Plan.stamps, "nz"),
        code=code("check_spectrum"),
    script:
        "../../scripts/check_spectrum.py"


rule matrix:
    """A covariance in the published layout."""
    input:
        covariance=lambda wildcards: products.covariance_behind(
            plan, unit(wildcards), wildcards.matrix
        ),
    output:
        matrix=f"{UNIT}/{{matrix}}.npy",
        record=f"{WORK}/tables/{{matrix}}.json",
    log:
        f"{LOGS}/tables/{{matrix}}.log",
    wildcard_constraints:
        matrix="cov_rho|(tomography/)?cov_tau_[a-z]+",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=lambda wildcards: plan.settings(
            unit(wildcards), *["bins"] * ("/" in wildcards.matrix)
        ),
        code=code("matrix"),
    script:
        "../../scripts/matrix.py"
