"""Write config/config.yaml and docs/settings.md from the schema.

./run python docs/write_settings.py
"""

import textwrap
from collections.abc import Iterator
from pathlib import Path

import yaml

from rhotau.pipeline.config import schema

ROOT = Path(__file__).resolve().parents[1]
CONFIG_START = """\
# Every setting of rhotau, at its default. Your own config needs only what differs.
# As it stands, this file names no dataset, and so runs the synthetic demo survey.

# datasets:
#   survey:                        # becomes a folder of the output
#     label: My survey
#     # preset: des_y3             # a known layout, in place of the columns below
#     stars:                       # `rhotau inspect FILE` drafts this block
#       path: stars.fits
#       ellipticity: shear         # or distortion
#       select: FLAG == 0
#       columns: {ra: RA, dec: DEC, e1_star: E1_STAR, e2_star: E2_STAR, size_star: T_STAR,
#                 e1_model: E1_PSF, e2_model: E2_PSF, size_model: T_PSF}
#     galaxies:                    # without galaxies, only rho and its covariance
#       path: galaxies.fits
#       columns: {ra: RA, dec: DEC, e1: E1, e2: E2, weight: W}
#       nz: nz.txt                 # or {z0: 0.5, alpha: 2, beta: 1.5}
"""
PAGE_START = """\
# Settings

Every key of the [config](../config/README.md). The Python API takes the same values and refuses the
same ones. `*` stands for a name of your choice. `docs/write_settings.py` writes this page from the
[schema](../workflow/schemas/config.schema.yaml).

| Key | Default | Values | Meaning |
|---|---|---|---|
"""
LIMITS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to"}
COMMENT_COLUMN = 35


def shown(rule: dict) -> str:
    if "default" not in rule:
        return ""
    return yaml.safe_dump([rule["default"]], default_flow_style=True, width=200).strip()[1:-1]


def values(rule: dict) -> str:
    if choices := rule.get("enum") or rule.get("items", {}).get("enum"):
        return ", ".join(str(one).lower() if isinstance(one, bool) else one for one in choices)
    return " ".join(f"{word} {rule[key]}" for key, word in LIMITS.items() if key in rule)


def config_lines(rule: dict, indent: str = "") -> Iterator[str]:
    for key, inner in rule["properties"].items():
        if key == "datasets":
            continue
        if not indent and "properties" in inner:
            yield ""
        line = f"{indent}{key}: {shown(inner)}".rstrip()
        comment = inner["description"] + (f" [{values(inner)}]" if values(inner) else "")
        if len(line) >= COMMENT_COLUMN:
            yield from (f"{indent}# {part}" for part in textwrap.wrap(comment, 90))
            yield line
        else:
            for part in textwrap.wrap(comment, 98 - COMMENT_COLUMN):
                yield f"{line:{COMMENT_COLUMN}}# {part}"
                line = ""
        if "properties" in inner:
            yield from config_lines(inner, f"{indent}  ")


def page_rows(rule: dict, path: str, listed: dict[str, dict]) -> Iterator[str]:
    """Keys that several blocks share are listed under the first."""
    named = rule.get("properties", {})
    if isinstance(rule.get("additionalProperties"), dict):
        yield from page_rows(rule["additionalProperties"], f"{path}*.", listed)
    like = next((at for at, keys in listed.items() if keys.items() <= named.items()), None)
    if like:
        yield f"| `{path}…` | | | The keys of `{like}` |"
    for key, inner in named.items():
        if not like or key not in listed[like]:
            text = inner["description"].replace("<", "&lt;").replace("*", r"\*")
            default = f"`{shown(inner)}`" if shown(inner) else ""
            yield f"| `{path}{key}` | {default} | {values(inner)} | {text} |"
            yield from page_rows(inner, f"{path}{key}.", listed)
    if named and not like:
        listed[path.rstrip(".")] = named


def files() -> dict[Path, str]:
    return {
        ROOT / "config/config.yaml": "\n".join([CONFIG_START, *config_lines(schema()), ""]),
        ROOT / "docs/settings.md": PAGE_START + "\n".join([*page_rows(schema(), "", {}), ""]),
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
