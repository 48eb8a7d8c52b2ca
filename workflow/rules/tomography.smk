rule joint_jackknife:
    """The jackknife covariance of the τ of all bins, on the dataset's patches."""
    input:
        catalogs("rho"),
        galaxies=of_bins(Plan.shared, "galaxies", "galaxies.h5"),
        patches=patches,
        measured=ancient(of_bins(Plan.measurement, "tau")),
    output:
        covariance=f"{WORK}/joint_jackknife.npz",
        record=f"{WORK}/joint_jackknife.json",
    log:
        f"{LOGS}/joint_jackknife.log",
    conda:
        ENVIRONMENT
    threads: threads_for("jackknife")
    resources:
        **resources_for("jackknife"),
    params:
        settings=settings(*MEASURING, "jackknife.cross_patch_weight", "bins"),
        code=code("joint_jackknife"),
    script:
        "../../scripts/joint_jackknife.py"


rule joint_conditional:
    """The conditional covariance of the τ of all bins."""
    input:
        catalogs("rho"),
        galaxies=of_bins(Plan.shared, "galaxies", "galaxies.h5"),
        spectra=SPECTRA,
        nz=lambda wildcards: products.paths_in(of_bins(Plan.input_files, "nz")(wildcards)),
        measured=ancient(of_bins(Plan.measurement, "tau")),
    output:
        covariance=f"{WORK}/joint_conditional.npz",
        record=f"{WORK}/joint_conditional.json",
    log:
        f"{LOGS}/joint_conditional.log",
    conda:
        ENVIRONMENT
    threads: threads_for("conditional")
    resources:
        **resources_for("conditional"),
    params:
        settings=settings(*MEASURING, "bins", "bin_nz"),
        stamps=of_bins(Plan.stamps, "nz"),
        code=code("joint_conditional"),
    script:
        "../../scripts/joint_conditional.py"


rule joint_mocks:
    """Mocks of the same number share their matter, so the bins' τ stand side by side."""
    input:
        galaxies=of_bins(Plan.shared, "galaxies", "galaxies.h5"),
        batches=lambda wildcards: products.paths_in(of_bins(batches)(wildcards)),
    output:
        covariance=f"{WORK}/joint_mocks.npz",
        record=f"{WORK}/joint_mocks.json",
    log:
        f"{LOGS}/joint_mocks.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        settings=settings("bins", "subtract_mean"),
        code=code("joint_mocks"),
    script:
        "../../scripts/joint_mocks.py"


rule tomography:
    """ξ_sys for each pair of bins."""
    input:
        files=files_of(of_bins(products.description)),
        joint=of_unit(products.best_joint_covariance),
        summary=f"{UNIT}/summary.json",
    output:
        xi_sys=f"{UNIT}/tomography/xi_sys.json",
        pdf=f"{UNIT}/tomography/xi_sys.pdf",
        png=in_report(f"{UNIT}/tomography/xi_sys.png", "tomography"),
        record=f"{WORK}/tomography.json",
    log:
        f"{LOGS}/tomography.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        results=of_bins(products.description),
        settings=settings("bins"),
        captions=Captions("tomography"),
        code=code("tomography"),
    script:
        "../../scripts/tomography.py"


rule joint_exports:
    """SACC and two-point files of all bins."""
    input:
        files=files_of(of_bins(products.description)),
        joint=of_unit(products.best_joint_covariance),
        nz=lambda wildcards: products.paths_in(of_bins(Plan.input_files, "nz")(wildcards)),
        records=lambda wildcards: products.paths_in(of_bins(products.records)(wildcards)),
    output:
        folder=directory(f"{UNIT}/tomography/exports"),
        record=f"{WORK}/joint_exports.json",
    log:
        f"{LOGS}/joint_exports.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        results=of_bins(products.description),
        settings=settings("bins", "bin_nz"),
        stamps=of_bins(Plan.stamps, "nz"),
        code=code("joint_exports"),
    script:
        "../../scripts/joint_exports.py"
