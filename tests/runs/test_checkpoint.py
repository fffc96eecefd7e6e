"""Blocks and their checkpoints, on work so cheap that no atom is needed."""

import errno
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from jatom.errors import InputError
from jatom.runs.blocks import run_blocks
from jatom.runs.checkpoint import discard

IDENTITY = {"model": "xalpha", "settings": {"dirac": False}, "atoms": ["Ne", "Ar"]}


class Work:
    """Remembers its blocks, and is interrupted at one of them."""

    def __init__(self, stop=None):
        self.stop, self.seen = stop, []

    def __call__(self, n):
        if n == self.stop:
            raise KeyboardInterrupt
        self.seen.append(n)
        names = np.array(["α", f"block {n}"], object)
        return {"file": np.array([n**2, np.nan]), "odd": np.array(n % 2 == 1), "names": names}


def run(work, path, identity=IDENTITY, **keywords):
    return run_blocks(work, range(5), identity=identity, checkpoint=path, **keywords)


def assert_right(results):
    assert len(results) == 5
    for n, result in enumerate(results):
        assert list(result) == ["file", "odd", "names"]
        np.testing.assert_array_equal(result["file"], [n**2, np.nan], strict=True)
        np.testing.assert_array_equal(result["odd"], n % 2 == 1, strict=True)
        assert result["names"].tolist() == ["α", f"block {n}"]


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def test_without_a_checkpoint():
    reports = []
    assert_right(run(Work(), None, progress=lambda *report: reports.append(report)))
    assert reports == [(n, 5) for n in range(1, 6)]


def test_ctrl_c_resumes(path):
    with pytest.raises(KeyboardInterrupt):
        run(Work(stop=3), path)
    work, reports = Work(), []
    assert_right(run(work, path, sizes=[10] * 5, progress=lambda *r: reports.append(r)))
    assert work.seen == [3, 4]
    assert reports == [(30, 50), (40, 50), (50, 50)]


def test_damaged_blocks_are_computed_again(path, tmp_path):
    run(Work(), path)
    run(lambda n: {"file": np.zeros(1)}, tmp_path / "other", {"model": "lda"})
    blocks = sorted(path.glob("*.block"))
    blocks[0].write_bytes(blocks[0].read_bytes()[:100])
    blocks[1].write_bytes(blocks[1].read_bytes().replace(np.float64(1).tobytes(), bytes(8)))
    blocks[2].write_bytes(blocks[4].read_bytes())
    blocks[3].write_bytes((tmp_path / "other" / blocks[3].name).read_bytes())
    work = Work()
    assert_right(run(work, path))
    assert work.seen == [0, 1, 2, 3]


@pytest.mark.parametrize("writes", [0, 1, 3])
def test_a_full_disk_resumes(path, monkeypatch, writes):
    room = iter(range(2 * writes))  # each write syncs its file and its folder

    def until_full(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", until_full)
        with pytest.raises(InputError, match="No space left.*same command to resume"):
            run(Work(), path)
    work = Work()
    assert_right(run(work, path))
    assert work.seen == list(range(max(writes - 1, 0), 5))  # the first write is the manifest


@pytest.mark.parametrize("writes", [0, 3])
def test_kill_in_the_middle_of_a_write(path, writes):
    script = f"""
import os, signal, numpy as np
from jatom.runs.blocks import run_blocks
room = iter(range(2 * {writes}))
os.fsync = lambda _: os.kill(os.getpid(), 9) if next(room, None) is None else None
run_blocks(lambda n: dict(n=np.array(n)), range(5), identity=dict(), checkpoint={str(path)!r})
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    results = run(lambda n: {"n": np.array(-n)}, path, {})
    assert [int(r["n"]) for r in results] == [0, 1 if writes else -1, -2, -3, -4]
    discard(path)
    assert not path.exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "lda"}, "model was 'xalpha', and is now 'lda'"),
        ({"settings": {"dirac": True}}, "settings dirac was False, and is now True"),
        ({"atoms": ["Ne", "Kr"]}, r"atoms\[1\] was 'Ar', and is now 'Kr'"),
        ({"atoms": ["Ne"]}, "the number of atoms was 2, and is now 1"),
        ({"free": "C"}, "free was not set, and is now 'C'"),
    ],
)
def test_other_settings_are_refused(path, change, message):
    run(Work(), path)
    before = contents(path)
    with pytest.raises(InputError, match=message):
        run(Work(), path, IDENTITY | change)
    assert contents(path) == before


def test_another_format_is_left_alone(path):
    run(Work(), path)
    manifest = json.loads((path / "checkpoint.json").read_text())
    assert manifest["format"] == 1
    (path / "checkpoint.json").write_text(json.dumps(manifest | {"format": 2}))
    before = contents(path)
    with pytest.raises(InputError, match="has format 2"):
        run(Work(), path)
    discard(path)
    assert contents(path) == before


@pytest.mark.parametrize("name", ["thesis.tex", "checkpoint.json", "0000000.block"])
@pytest.mark.parametrize("text", ["", "[1]", '{"format": 1}'])
def test_what_is_no_checkpoint_is_left_alone(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    for target in tmp_path, tmp_path / name:
        with pytest.raises(InputError, match="not a jatom checkpoint"):
            run(Work(), target)
        discard(target)
    assert contents(tmp_path) == {name: text.encode()}


def test_discard_spares_other_files(path):
    discard(path)
    run(Work(), path)
    (path / "notes.txt").write_text("mine")
    discard(path)
    assert contents(path) == {"notes.txt": b"mine"}


def test_a_second_run_is_turned_away(path):
    def intrude(done, total):
        with pytest.raises(InputError, match="in use by another run"):
            run(Work(), path)
        discard(path)

    assert_right(run(Work(), path, progress=intrude))
    assert_right(run(Work(stop=0), path))


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    return request.param


def test_without_locks_a_killed_run_resumes(path, no_locks):
    script = f"""
import fcntl, os, numpy as np
from jatom.runs.blocks import run_blocks
def refuse(*_): raise OSError({no_locks}, "no locks")
fcntl.flock = refuse
work = lambda n: dict(n=np.array(n)) if n < 2 else os.kill(os.getpid(), 9)
run_blocks(work, range(5), identity=dict(), checkpoint={str(path)!r})
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    assert [int(r["n"]) for r in run(lambda n: {"n": np.array(-n)}, path, {})] == [0, 1, -2, -3, -4]


def test_without_locks_two_runs_do_no_harm(path, no_locks):
    def intrude(done, total):
        if done == 2:
            with pytest.raises(InputError, match="from other settings"):
                run(Work(), path, {"model": "lda"})
            assert_right(run(Work(), path))
            discard(path)

    assert_right(run(Work(), path, progress=intrude))
    work = Work()
    assert_right(run(work, path))
    assert work.seen == [0, 1]


def test_of_two_runs_that_begin_at_once_the_first_keeps_it(path, no_locks, monkeypatch):
    link = os.link

    def overtaken(source, target):
        monkeypatch.setattr(os, "link", link)
        run(Work(), path)
        link(source, target)

    monkeypatch.setattr(os, "link", overtaken)
    with pytest.raises(InputError, match="from other settings"):
        run(Work(), path, {"model": "lda"})
    assert_right(run(Work(stop=0), path))


def test_objects_are_not_stored(path):
    with pytest.raises(TypeError, match="numbers, booleans or text"):
        run(lambda n: {"x": np.array([{}])}, path)


def test_the_import_is_light():
    heavy = "{'jax', 'xarray', 'distributed', 'filelock', 'matplotlib'}"
    script = f"import sys, jatom.runs.blocks; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
