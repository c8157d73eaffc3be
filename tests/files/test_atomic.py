import pytest

from pp_restoration.files.atomic import atomic_write


def test_the_target_changes_only_when_the_block_ends(saved):
    target = saved("old", "plan.json")
    target.chmod(0o640)
    mode = target.stat().st_mode
    with atomic_write(target) as path:
        path.write_text("new")
        assert (path.suffix, target.read_text()) == (".json", "old")
    assert (target.read_text(), target.stat().st_mode) == ("new", mode)
    assert list(target.parent.iterdir()) == [target]


def test_an_interrupt_keeps_the_old_file_and_leaves_nothing_else(saved):
    target = saved("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(target) as path:
        path.write_text("half")
        raise KeyboardInterrupt
    assert target.read_text() == "old"
    assert list(target.parent.iterdir()) == [target]


def test_a_missing_folder_is_named_and_not_the_temporary_file(tmp_path):
    with pytest.raises(FileNotFoundError) as error, atomic_write(tmp_path / "missing" / "report.html"):
        pass
    assert error.value.filename == str(tmp_path / "missing")
