import platform
import subprocess
import sys

import pytest

COUNT_FAULTS = """
import resource, sys
from rhotau.pipeline.heap import reuse_freed_memory
if sys.argv[1:]:
    reuse_freed_memory()
for _ in range(20):
    parts = [b"x" * 30_000_000 for _ in range(4)]
    del parts
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="a setting of glibc")
def test_a_job_pages_its_large_arrays_in_once():
    usual, ours = (
        int(subprocess.check_output([sys.executable, "-c", COUNT_FAULTS, *more]))
        for more in ([], ["reuse"])
    )
    assert ours < usual / 3
