"""ρ and τ as a SACC file, with the tracers and data types that UNIONS uses."""

import sacc
import scipy

from rhotau.correlate.result import Correlation
from rhotau.files.atomic import PathLike, replacing
from rhotau.io.columns import has_scalar, kind, label
from rhotau.io.exports import Measurements
from rhotau.io.provenance import Provenance, provenance_text
from rhotau.models import Model, Statistic

STARS = "psf_stars"


def data_type(statistic: Statistic, model: Model) -> str:
    """`galaxyPsf_tau0_xi_plus`, `psf_rho1_xi_minus`; `_xi_t` with one scalar, `_xi` with two."""
    # SACC splits a type at its underscores.
    name = kind(statistic) + label(statistic).title().replace("_", "")
    start = f"{'galaxyPsf' if kind(statistic) == 'tau' else 'psf'}_{name}_xi"
    if not has_scalar(statistic, model):
        return start + {"+": "_plus", "-": "_minus"}[statistic.sign]
    scalars = {template.name for template in model.templates if template.spin == 0}
    return start if scalars >= {statistic.first, statistic.second} else f"{start}_t"


def write_sacc(path: PathLike, data: Measurements, *, provenance: Provenance = None) -> None:
    """τ and then ρ. The covariance has no block between the two."""
    file = sacc.Sacc()
    file.add_tracer("Misc", STARS)
    sources = {name: f"source_{i}" for i, name in enumerate(data.taus)}
    for name, source in sources.items():
        if name in data.nz:
            file.add_tracer("NZ", source, *data.nz[name], quantity="galaxy_shear")
        else:
            file.add_tracer("Misc", source, quantity="galaxy_shear")

    def add(correlation: Correlation, statistic: Statistic, tracer: str) -> None:
        name = data_type(statistic, data.model)
        for theta, value in zip(data.theta, correlation[statistic], strict=True):
            file.add_data_point(name, (tracer, STARS), value, theta=theta, grid="reporting")

    for statistic in data.tau_statistics:
        for name, tau in data.taus.items():
            add(tau, statistic, sources[name])
    for statistic in data.rho_statistics:
        add(data.rho, statistic, STARS)
    file.add_covariance(
        scipy.linalg.block_diag(data.tau_covariance(data.tau_statistics), data.rho_covariance())
    )
    file.metadata["type"] = "mock" if data.is_mock else "data"
    file.metadata.update(provenance=provenance_text(data.described(provenance)))
    with replacing(path) as partial:
        file.save_fits(str(partial))
