"""The cache of compiled code, and the parts of numba that the engine rests on."""

import ast
import errno
import fcntl
import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from rhotau.correlate import cached, rings
from rhotau.correlate.blocks import pack
from rhotau.correlate.compiled import compiled
from rhotau.correlate.plane import Points
from rhotau.correlate.simd import LANES, borrowed, broadcast, item, least
from rhotau.files.bundle import PACKAGE

DOCUMENTED = {"numba", "numba.types", "numba.extending", "numba.core.cgutils"}
PRIVATE = re.compile(
    r"\b(_nrt|no_c\w+_wrapper|forceinline|targetctx|typingctx|enable_caching)\b"
    r"|\._(cache|rebuild|reduce)\b|\b(numba|extending|types|context)(\.\w+)*\._(?!_)"
    r"|\bcgutils\.(?!create_struct_proxy)|\bnumba\.core\.\w+[.(]"
)


def private_parts(text):
    """Imports that only annotations need do not count."""
    text = re.sub(r"(?m)^if TYPE_CHECKING:\n(?: .*\n|\n)*", "", text)
    imported = []
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported += [prefix + one.name for one in node.names]
    return [found[0] for found in PRIVATE.finditer(text)] + [
        name
        for name in imported
        if name.startswith("numba.")
        and name not in DOCUMENTED
        and not re.fullmatch(r"numba\.((types|extending)\.[a-zA-Z]\w*|njit|typeof)", name)
    ]


def test_no_private_part_of_numba_is_used():
    texts = {path: path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
    users = {path: text for path, text in texts.items() if re.search("numba|@intrinsic", text)}
    assert PACKAGE / "correlate/simd.py" in users
    assert {path: found for path, text in users.items() if (found := private_parts(text))} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from numba.core.caching import NullCache",
        "from numba.core import serialize",
        "from numba.extending import _Intrinsic",
        "import numba.core.compiler",
        "dispatcher._cache = mine",
        "numba.njit(_nrt=False)",
        "options = {'no_cfunc_wrapper': True}",
        "cgutils.get_item_pointer(context)",
    ],
)
def test_a_private_part_would_be_found(line):
    assert private_parts(line)


def doubled(values):
    return 2 * values[1]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cached, "_root", tmp_path / cached._root.name)
    return cached._root


def is_loaded():
    """Whether a new process would find `doubled` in the cache. Its result is right either way."""
    function = compiled(doubled)
    assert function(np.arange(3.0)) == 2
    return bool(function.stats.cache_hits)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_file_is_replaced(folder, suffix):
    assert [is_loaded(), is_loaded()] == [False, True]
    (path,) = folder.glob(f"*/*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert [is_loaded(), is_loaded(), is_loaded()] == [False, False, True]


def test_nothing_is_kept_once_the_source_has_changed_under_a_session(folder, monkeypatch):
    monkeypatch.setattr(cached, "shared_folder", lambda: folder.with_name("upgraded"))
    assert not is_loaded() and list(folder.parent.iterdir()) == []


def test_a_folder_that_cannot_be_made_leaves_nothing_beside_the_source(folder):
    folder.touch()
    assert [is_loaded(), is_loaded()] == [False, False]
    assert list(Path(__file__).parent.rglob("*.nb[ic]")) == []


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_folder_is_still_read(folder, monkeypatch, code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    assert not is_loaded()
    monkeypatch.setattr(os, "replace", refuse)
    assert compiled(doubled)(np.arange(3)) == 2
    assert is_loaded() and len(list(folder.glob("*/*"))) == 2


def test_each_kind_of_argument_has_an_index_of_its_own(folder):
    frozen = np.arange(4.0)
    frozen.flags.writeable = False
    kinds = [np.arange(4.0), np.arange(4), np.arange(4.0)[::2], frozen, (1, 2), (1.5, 2.5)]
    function = compiled(doubled)
    assert [function(values=one) for one in kinds] == [2 * one[1] for one in kinds]
    assert [len(list(one.iterdir())) for one in folder.iterdir()] == [2] * len(kinds)


PROGRAM = """
import sys
import numba
import numpy as np
from rhotau.correlate.compiled import compiled

@compiled
def ours(values):
    return 2 * values[1]

found = [ours(np.arange(3, dtype=kind)) for kind in sys.argv[1:]]

@numba.njit(cache=True)
def theirs():
    return 7

print(*found, theirs(), bool(ours.stats.cache_hits))
"""


def test_processes_share_the_cache_and_leave_the_users_own_alone(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def start(*kinds):
        command = [sys.executable, tmp_path / "program.py", *kinds]
        return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True)

    at_once = [start("i8", "f4"), start("f4", "i8")]
    assert [one.communicate()[0].split()[:2] for one in at_once] == [["2", "2.0"], ["2.0", "2"]]
    assert start("i8", "f4").communicate()[0] == "2 2.0 7 True\n"
    (own,) = tmp_path.rglob("*theirs*.nbi")
    assert own.parents[1] == tmp_path / "cache"
    assert len(list(tmp_path.glob("cache/rhotau/*/*/*ours*.nbi"))) == 2


def test_a_process_waits_for_another_that_compiles_the_same_but_not_for_ever(folder, monkeypatch):
    assert not is_loaded()
    (variant,), waits = folder.iterdir(), []
    monkeypatch.setattr(cached.time, "sleep", waits.append)
    fcntl.flock(other := os.open(variant, os.O_RDONLY), fcntl.LOCK_EX)
    assert is_loaded() and sum(waits) == pytest.approx(cached.LONGEST_WAIT_SECONDS)
    os.close(other)
    assert is_loaded() and sum(waits) == pytest.approx(cached.LONGEST_WAIT_SECONDS)


def test_numbas_settings_are_left_as_they_were(folder, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "InTreeCacheLocator")
    assert not is_loaded() and list(folder.glob("*/*.nbc"))
    assert numba.config.CACHE_LOCATOR_CLASSES == "InTreeCacheLocator"


def test_borrowed_arrays_of_any_layout_and_numbers_of_any_type_are_read_right():
    @numba.njit
    def read(arrays):
        c, (fortran, strided) = borrowed(arrays)
        c[0, 0] = -1
        items = item(c, (2, np.uint64(1))), item(fortran, (2, 1)), item(strided, (1, 1))
        return items, least(broadcast(-3) + np.uint8(200) + 0.5 + np.float32(0.25))

    values = np.arange(12.0).reshape(3, 4)
    arrays = values, (np.asfortranarray(values), values[::2, ::-1])
    references = sys.getrefcount(values)
    assert read(arrays) == ((9, 9, 10), 197.75)
    assert values[0, 0] == -1 and sys.getrefcount(values) == references


def test_the_pair_loop_counts_no_references_and_calls_nothing():
    points = Points(np.zeros(1), np.zeros(1), np.ones((1, 1), np.float32), (), np.arange(1))
    blocks = pack(points, LANES)
    work = rings.workspace(blocks, blocks, (), np.array([1e-3, 1e-2]), [])
    rings.fill_rings.uncached(blocks, 0, blocks, 0, work)
    code = next(iter(rings.fill_rings.uncached.inspect_llvm().values()))
    loop = re.search(r"(?ms)^define [^\n]*@_ZN6rhotau\w+fill_rings.*?^}", code)[0]
    assert "llvm.sqrt" in loop and not re.search(r"call .*@(NRT_|_ZN)", loop)
