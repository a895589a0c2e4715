import pytest

from sorites import OutputError
from sorites.formats.io.destination import replacing


def test_an_earlier_folder_comes_back_if_the_new_one_cannot_take_its_place(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/part-0").write_text("earlier")
    # Nothing is made at the temporary path, so moving it fails after the old folder has been moved away.
    with pytest.raises(OutputError), replacing(str(tmp_path / "out"), lambda: None):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert (tmp_path / "out/part-0").read_text() == "earlier"
