"""The cache of compiled code."""

import errno
import uuid
from pathlib import Path

import pytest

from lmpc_racing_ros.files import compiled as module


class Code:
    """Counts its builds, and loads unless its library says that it cannot."""

    def __init__(self):
        self.builds, self.name = 0, f"solvers/{uuid.uuid4().hex}"

    def get(self):
        return module.compiled(self.name, self.build, self.load)

    def build(self, folder):
        self.builds += 1
        (folder / "code.so").write_text("whole")
        (folder / "problem.json").write_text(str(folder))

    def load(self, folder):
        assert (folder / "code.so").read_text() == "whole"
        assert (folder / "problem.json").read_text() == str(folder)
        return folder


@pytest.fixture
def code(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(module, "_private_folder", lambda: tmp_path / "private")
    return Code()


def make_read_only(cache, monkeypatch):
    """Permissions do not bind root, so the refusals are raised here."""

    def guarded(method, writes):
        def call(path, *arguments, **options):
            if path.is_relative_to(cache) and writes(path, *arguments):
                raise PermissionError(errno.EACCES, "Permission denied", path)
            return method(path, *arguments, **options)

        return call

    monkeypatch.setattr(Path, "open", guarded(Path.open, lambda _, mode="r", *__: "w" in mode))
    monkeypatch.setattr(Path, "mkdir", guarded(Path.mkdir, lambda path, *_: not path.exists()))


def test_a_cache_that_was_moved_is_built_again_once(code, tmp_path, monkeypatch):
    code.get()
    monkeypatch.setenv("XDG_CACHE_HOME", str((tmp_path / "cache").rename(tmp_path / "new")))

    assert code.get() == code.get()
    assert code.builds == 2


@pytest.mark.parametrize("file", ["code.so", "problem.json", "ready"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("who")])
def test_damaged_code_is_built_again_and_never_loaded(code, file, damage):
    damage(code.get() / file)

    code.get()

    assert code.builds == 2


def test_code_from_another_system_that_does_not_load_is_built_again(code):
    def load(folder):
        if code.builds == 1:
            raise OSError("version `GLIBC_2.38' not found")
        return folder

    folder = code.get()

    assert module.compiled(code.name, code.build, load) == folder
    assert code.builds == 2


def test_a_read_only_cache_is_used_and_what_it_lacks_is_built_elsewhere(
    code, tmp_path, monkeypatch
):
    folder, other = code.get(), Code()
    make_read_only(tmp_path / "cache", monkeypatch)

    assert (code.get(), code.builds) == (folder, 1)
    assert other.get().is_relative_to(tmp_path / "private")
