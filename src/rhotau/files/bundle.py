"""Where the workflow's files are: inside an installed package, or in the checkout around it."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
ROOT = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]
SNAKEFILE = ROOT / "workflow" / "Snakefile"
"""What another workflow names in its `module` statement."""
PROFILES = ROOT / "workflow" / "profiles"
SCHEMA = ROOT / "workflow" / "schemas" / "config.schema.yaml"
CONFIGS = ROOT / "config"
SCRIPTS = ROOT / "scripts"
