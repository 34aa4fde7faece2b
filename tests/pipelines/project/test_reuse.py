import os

import pytest

from hofje.pipelines.project import reuse
from hofje.pipelines.project.reuse import KeptFiles, code_fingerprint, result_key
from hofje.pipelines.report import terminal


def test_a_key_follows_the_code_that_it_names_and_no_other(tmp_path, monkeypatch):
    def key():
        code_fingerprint.cache_clear()
        return result_key(["planner"], "the same input")

    monkeypatch.setattr(reuse, "PACKAGE", tmp_path)
    (tmp_path / "planner").mkdir()
    (tmp_path / "planner/step.py").write_text("old")
    first = key()
    (tmp_path / "other.py").write_text("new")
    assert key() == first
    (tmp_path / "planner/step.py").write_text("new")
    assert key() != first


def test_files_appear_whole_and_the_least_recently_used_make_room(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    old, used, new = (KeptFiles.of("fits", key, 2) for key in ("old", "used", "new"))
    with pytest.raises(ZeroDivisionError), new.writing() as folder:
        (folder / "half").write_text(str(1 / 0))
    assert not new.exist
    for age, files in enumerate((used, old)):
        with files.writing() as folder:
            (folder / "model").write_text(files.folder.name)
        os.utime(files.folder, (age, age))
    used.copy_to(tmp_path / "out")
    with new.writing():
        pass
    assert (old.exist, used.exist, new.exist) == (False, True, True)
    assert (tmp_path / "out/model").read_text() == "used"


def test_a_log_hears_of_progress_before_the_end(capsys):
    from live_site import wait_for

    with terminal.progress("Training", 4) as update:
        update(advance=1)
        assert wait_for(lambda: capsys.readouterr().out).startswith("Training: 25 % after")
