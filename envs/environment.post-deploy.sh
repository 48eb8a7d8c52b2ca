#!/usr/bin/env bash
# With --sdm conda, the jobs run the rhotau that started them. The run says where it is.
set -euo pipefail
site=$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
echo 'import os, sys; sys.path += filter(None, [os.environ.get("RHOTAU_SOURCE")])' >"$site/rhotau.pth"
