"""Fit a model to measured ρ and τ."""

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.result import Correlation
from rhotau.covariance.result import Covariance
from rhotau.errors import InputError, warn
from rhotau.inference import matrices
from rhotau.inference.linear import LinearModel, linear_model, require
from rhotau.inference.lsq import solve_lsq
from rhotau.inference.misfit import misfit
from rhotau.inference.options import MCMC_PRIORS, FitOptions, Prior
from rhotau.inference.physical import apart_from, physical_priors
from rhotau.inference.priors import Priors
from rhotau.inference.problem import Problem, Solution
from rhotau.inference.result import Fit, FitDiagnostics
from rhotau.inference.rho_noise import noise_in_all_bins
from rhotau.inference.total import NOTABLE_SHIFT, solve_total
from rhotau.models import Model, Statistic
from rhotau.settings import checked

DEFAULT_OPTIONS = FitOptions()


def fit(
    model: Model,
    rho: Correlation,
    tau: Correlation,
    cov_tau: Covariance,
    cov_rho: Covariance | None,
    sampler: str,
    *,
    options: FitOptions = DEFAULT_OPTIONS,
    seed: int,
    name: str | None = None,
    alone: bool = False,
) -> Fit:
    """Solve τ = RΩ with the sampler `lsq`, `mcmc` or `total`.

    Without `cov_rho`, `lsq` and `total` take the shot noise for the noise of ρ, and warn.
    `name` is what the result calls the covariance, by default its method. A `total` fit warns
    where the plain one differs, unless it stands `alone`.
    """
    (sampler,), seed = checked("samplers", [sampler]), checked("seed", seed)
    if tau is None or cov_tau is None:
        raise InputError("A fit needs τ and its covariance, and those need a galaxy catalogue.")
    name = name or cov_tau.method
    options.check_model(model, tau.binning, [sampler])
    linear = linear_model(model, rho, tau, options)
    title = f"The {name} covariance of τ"
    tau.binning.require_same(cov_tau.binning, title)
    rho.binning.require_same(cov_rho.binning if cov_rho else None, "The covariance of ρ")
    covariance = _fitted_block(cov_tau, linear.tau_statistics, linear, model, title)
    hartlap = matrices.hartlap(cov_tau, len(covariance))
    root = matrices.cholesky(matrices.symmetric(covariance, title), title, matrices.remedy(cov_tau))
    sides, rho_root, rho_noise = None, np.zeros(0), None
    if sampler == "total" and cov_rho is not None and cov_rho.sampling is not None:
        sides = _sides(cov_rho, linear, model)
        rho_root = sides.sum(axis=0)
    elif sampler != "mcmc":
        rho_root = _rho_root(rho, cov_rho, linear, model)
    chosen = {**(MCMC_PRIORS if sampler == "mcmc" else {}), **options.priors}
    physical: dict[str, Prior] = {}
    if sampler == "total":
        rho_noise = noise_in_all_bins(model, rho, cov_rho, linear, rho_root)
        physical = physical_priors(model, options, rho_noise)
    priors = Priors.of(linear.owners, chosen | physical)
    label = f"The {sampler} fit of the model {model.name} with the {name} covariance"
    problem = Problem(label, linear, covariance, root, hartlap, priors)
    _check_limits(problem, options)

    rng, dof = np.random.default_rng(seed), len(linear.tau) - int((priors.weight == 0).sum())
    if sampler == "mcmc":
        from rhotau.inference.mcmc import solve_mcmc  # emcee is slow to import

        solution = solve_mcmc(
            problem, draws=options.draws, walkers=options.walkers, steps=options.steps, rng=rng
        )
    elif sampler == "lsq":
        solution = solve_lsq(problem, rho_root, draws=options.draws, rng=rng)
    else:
        robust = options.physical_priors
        solution = solve_total(
            problem, rho_root, draws=options.draws, rng=rng, sides=sides, robust=robust
        )
        solution, dof = apart_from(physical, problem, solution) if robust else (solution, dof)
        if not alone:
            _check_plain_fit(problem, solution)
    diagnostics: FitDiagnostics = {"hartlap": hartlap, "seed": int(seed), **solution.diagnostics}
    if fault := misfit(problem, solution, dof, tau.binning):
        diagnostics["misfit"] = fault
        # lsq and mcmc have one χ², and so share one warning.
        kind = "total" if sampler == "total" else "plain"
        warn(
            f"{label.replace(sampler, kind, 1)} fails: {fault} Do not quote its errors. The model "
            "may lack a template, or the covariance be too small; fit.min_arcmin and "
            "fit.max_arcmin leave scales out."
        )
    return Fit(
        model,
        name,
        sampler,
        linear.parameters,
        solution.best,
        solution.samples,
        solution.chi2,
        dof=dof,
        statistics=linear.tau_statistics,
        used=linear.used,
        fixed={key: options.fixed[key] for key in model.parameters if key in options.fixed},
        per_bin=tuple(key for key in model.parameters if key in options.per_bin),
        limits=dict(zip(linear.parameters, priors.limits(), strict=True)),
        response=solution.response,
        diagnostics=diagnostics,
        binning=tau.binning,
        rho_noise=rho_noise,
        rho_pull=solution.rho_pull,
        prior_pull=solution.prior_pull,
        origin=(cov_rho, options),
    )


def _fitted_block(
    covariance: Covariance,
    statistics: tuple[Statistic, ...],
    linear: LinearModel,
    model: Model,
    title: str,
) -> NDArray:
    require(statistics, covariance.statistics, title[0].lower() + title[1:], model)
    length = len(covariance.statistics) * len(linear.used)
    if covariance.matrix.shape != (length, length):
        raise InputError(
            f"{title} has the shape {covariance.matrix.shape}, but its statistics in "
            f"{len(linear.used)} bins have {length} entries. Use one binning for both."
        )
    rows = covariance.indices(statistics)[linear.entries(statistics)]
    return covariance.matrix[np.ix_(rows, rows)]


def _rho_root(
    rho: Correlation, cov_rho: Covariance | None, linear: LinearModel, model: Model
) -> NDArray:
    statistics, title = linear.rho_statistics, "The covariance of ρ"
    if cov_rho is not None:
        matrix = _fitted_block(cov_rho, statistics, linear, model, title)
        return matrices.noise_root(matrices.symmetric(matrix, title), title)
    variances = rho.shot_variance(statistics)[linear.entries(statistics)]
    instead = "count only its shot noise" if variances.any() else "take ρ as exact"
    warn(
        f"There is no covariance of ρ, so lsq and total {instead}. Add jackknife to covariances, "
        "or give statistics.cov_rho."
    )
    return np.diag(np.sqrt(variances))


def _sides(cov_rho: Covariance, linear: LinearModel, model: Model) -> NDArray:
    """`Covariance.sampling` as (3 parts, fitted entries of ρ, draws)."""
    require(linear.rho_statistics, cov_rho.statistics, "the covariance of ρ", model)
    draws = np.asarray(cov_rho.select(linear.rho_statistics).sampling, float)[..., linear.used]
    return draws.transpose(2, 1, 3, 0).reshape(3, len(linear.rho), -1)


def _check_plain_fit(problem: Problem, solution: Solution) -> None:
    shifts = np.abs([*solution.diagnostics["shift_sigma"].values()])
    if shifts[k := shifts.argmax()] > NOTABLE_SHIFT:
        warn(
            f"{problem.label} finds {problem.linear.parameters[k]} = {solution.best[k]:.3g}, "
            f"{shifts[k]:.1f}σ from the plain fit's {problem.best[k]:.3g}. The noise in ρ "
            "matters: prefer total to lsq and mcmc."
        )


def _check_limits(problem: Problem, options: FitOptions) -> None:
    """Warn of limits that the data contradict, and of default limits that cut the posterior."""
    priors, centre = problem.priors, problem.unbounded
    room = np.minimum(centre - priors.lower, priors.upper - centre) / problem.errors
    for owner in dict.fromkeys(problem.linear.owners):
        least = room[np.array(problem.linear.owners) == owner].min()
        if owner in options.priors and least < -2:
            warn(
                f"{problem.label} prefers {owner} {-least:.1f}σ beyond the limits of "
                f"fit.priors.{owner}, so the prior sets its value."
            )
        elif owner not in options.priors and least < 2:
            warn(
                f"{problem.label} is cut by the default prior |{owner}| < "
                f"{MCMC_PRIORS[owner].max:g}. Widen it in fit.priors.{owner}."
            )
