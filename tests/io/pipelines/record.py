"""Write parsed.json: what CosmoSIS' own parser makes of each pipeline's likelihood.

Run it in this folder, with a Python that has cosmosis (conda-forge has a build).
"""

import json
import os
from pathlib import Path

from cosmosis import __version__
from cosmosis.runtime.config import Inifile

VARIABLES = {"CUTS_FOLDER": "cuts", "LARGEST": "120"}
SECTIONS = {
    "included.ini": "2pt_like",
    "several.ini": "south_like",
    "auto.ini": "2pt_like",
    "kids.ini": "scale_cuts",
}

os.environ.update(VARIABLES)
files = {}
for name, section in SECTIONS.items():
    ini = Inifile(name)
    files[name] = {key: ini.gettyped(section, key) for key in ini.options(section)}
lines = (f" {json.dumps(name)}: {json.dumps(keys)}" for name, keys in files.items())
head = json.dumps({"cosmosis": __version__, "variables": VARIABLES})[:-1]
Path("parsed.json").write_text(head + ', "files": {\n' + ",\n".join(lines) + "\n}}\n")
