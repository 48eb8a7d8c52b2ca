"""What methods, parameters and statistics are called in figures and tables."""

import re
import textwrap
import unicodedata
from typing import TYPE_CHECKING

from rhotau.covariance.methods import METHODS
from rhotau.models import Model, Statistic

if TYPE_CHECKING:
    from rhotau.diagnostics.content import PValues

COVARIANCES = {name: method.title for name, method in METHODS.items()}
SAMPLERS = {"lsq": "Least squares", "mcmc": "MCMC", "total": "Total least squares"}
MODELS = {
    "standard": "Standard",
    "scalar_size": "Scalar size",
    "model_size": "Model size",
    "fourth_moments": "Fourth moments",
}
GREEK = {
    name: unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}")
    for name in re.findall(
        r"\w+",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "
        "tau upsilon phi chi psi omega",
    )
}
QUANTITIES = {
    "e1_residual": "δe1",
    "e2_residual": "δe2",
    "size_residual": "δT/T",
    "m4_1_residual": "δM4,1",
    "m4_2_residual": "δM4,2",
    "e1": "e1",
    "e2": "e2",
    "mean_shear": "mean shear",
    "leakage": "leakage",
    "tangential": "γ_t",
    "cross": "γ_×",
}
_AT_GALAXIES = {
    "e1_model": "the PSF's e1",
    "e2_model": "the PSF's e2",
    "size_model": "the PSF's size",
}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_NUMBERS = {"ep": 0, "eq": 2, "ew": 5, "pp": 0, "qq": 1, "pq": 2, "ww": 3, "qw": 4, "pw": 5}


def covariance(name: str) -> str:
    return COVARIANCES.get(name, name)


def sampler(name: str) -> str:
    return SAMPLERS.get(name, name)


def model(name: str) -> str:
    return MODELS.get(name, name)


def against(catalog: str, name: str) -> str:
    """What a null test bins on."""
    if catalog == "galaxies":
        return _AT_GALAXIES.get(name, name)
    return "the place in the focal plane" if name == "focal_plane" else name


def p_value(pte: float) -> str:
    """A few hundred patches say nothing of a law's far tail."""
    return f"p = {pte:.2g}" if pte >= 1e-6 else "p < 1e-6"


def p_values(test: "PValues") -> str:
    """Of a null test, and of its slope or its members."""
    further = {
        "slope": test.get("slope_pte"),
        "members": test.get("members_pte"),
        "worst": test.get("worst_pte"),
    }
    listed = (f"{name} {p_value(pte)}" for name, pte in further.items() if pte is not None)
    return ", ".join([p_value(test["pte"]), *listed])


def with_error(mean: float, error: float | None) -> str:
    """To the second digit of the error."""
    if not error:
        return f"{mean:.2g}"
    digits = min(max(1 - int(f"{error:e}".split("e")[1]), 0), 9)
    return f"{mean:.{digits}f} ± {error:.{digits}f}"


def greek_parts(name: str) -> tuple[str, str] | None:
    """`alpha4` is the Greek letter alpha with the index 4."""
    match = re.fullmatch(r"([a-z]+)_?([0-9]*)", name)
    return (match[1], match[2]) if match and match[1] in GREEK else None


def parameter(name: str) -> str:
    if name in ("alpha_T", "beta_T"):
        return f"{GREEK[name[:-2]]}_T"
    parts = greek_parts(name)
    return GREEK[parts[0]] + parts[1].translate(_SUBSCRIPTS) if parts else name


def literal(text: str, width: int | None = None) -> str:
    """Text that matplotlib shows as typed, wrapped to a width in characters."""
    if width is not None:
        text = "\n".join(textwrap.fill(line, width) for line in text.splitlines())
    return text.replace("$", r"\$")


def statistic(symbol: str, block: Statistic, of: Model, *, signed: bool = True) -> str:
    """`rho` or `tau` for matplotlib, with the published number or else the templates' names."""
    fields = [block.first, block.second]
    number = _NUMBERS.get("".join(sorted("w" if name == "s" else name for name in fields)))
    named = ",".join(fields[1:] if symbol == "tau" else fields)
    sign = block.sign if signed and not has_scalar(of, block) else ""
    if not re.fullmatch(r"[A-Za-z0-9_,]+", named):
        return literal(f"{GREEK[symbol]}{sign}({named})")
    if number is None:
        index, letter = r"\mathrm{" + named.replace("_", r"\_") + "}", f"\\{symbol}"
    else:
        index, letter = str(number), rf"\tilde\{symbol}" if "s" in fields else f"\\{symbol}"
    return f"${letter}_{{{index}}}" + (f"^{{{sign}}}$" if sign else "$")


def has_scalar(of: Model, block: Statistic) -> bool:
    return any(t.spin == 0 and t.name in (block.first, block.second) for t in of.templates)


def method(covariance_name: str, sampler_name: str | None = None) -> str:
    kind = "Mock" if covariance_name == "mocks" else covariance(covariance_name)
    return f"{kind} covariance" + (f", {_in_sentence(sampler_name)}" if sampler_name else "")


def fitted_model(name: str, sampler_name: str) -> str:
    kind = MODELS[name].replace(" ", "-").removesuffix("s") if name in MODELS else name
    return f"{kind} model, {_in_sentence(sampler_name)}"


def _in_sentence(sampler_name: str) -> str:
    return "MCMC" if sampler_name == "mcmc" else sampler(sampler_name).lower()
