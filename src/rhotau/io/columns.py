"""The names of the statistics in tables and exports."""

from collections.abc import Iterable

from rhotau.errors import InputError
from rhotau.models import MODELS, SHAPE, Model, Statistic

_NUMBERS = {
    frozenset((statistic.first, statistic.second)): number
    for model in (MODELS["standard"], MODELS["scalar_size"])
    for number, statistic in (
        *enumerate(model.rho_statistics()),
        *zip((0, 2, 5), model.tau_statistics(), strict=True),
    )
}


def kind(statistic: Statistic) -> str:
    return "tau" if statistic.first == SHAPE else "rho"


def label(statistic: Statistic) -> str:
    """The paper's number, or else the names of the templates."""
    pair = statistic.first, statistic.second
    if frozenset(pair) in _NUMBERS:
        return str(_NUMBERS[frozenset(pair)])
    return statistic.second if kind(statistic) == "tau" else "_".join(sorted(pair))


def has_scalar(statistic: Statistic, model: Model) -> bool:
    return any(t.spin == 0 and t.name in statistic[:2] for t in model.templates)


def column_name(statistic: Statistic, model: Model) -> str:
    """`rho_2_p`, `tau_0_m`, `rho_p_p4_p`; without the last part for a pair with a scalar."""
    suffix = "" if has_scalar(statistic, model) else {"+": "_p", "-": "_m"}[statistic.sign]
    return f"{kind(statistic)}_{label(statistic)}{suffix}"


def extension_name(name: str) -> str:
    """One spelling for `rho_2_p` and for DES' `RHO2P`."""
    return name.lower().replace("_", "").replace("plus", "p").replace("minus", "m")


def table_columns(models: Iterable[Model], of: str) -> dict[str, Statistic]:
    """The columns of the table of "rho" or "tau" for some models: each + and then its −."""
    columns: dict[str, Statistic] = {}
    for model in models:
        for plus in model.rho_statistics() if of == "rho" else model.tau_statistics():
            for sign in "+" if has_scalar(plus, model) else "+-":
                statistic = plus._replace(sign=sign)
                name = column_name(statistic, model).lower()
                if columns.setdefault(name, statistic) not in (statistic, statistic.swapped()):
                    raise InputError(
                        f"Two statistics of the model {model.name} would share the column "
                        f"{name}. Rename one of its templates."
                    )
    return columns
