import pytest

from fastmap.errors import InputError
from fastmap.formats import read
from formats import set_writers


@pytest.fixture
def read_text(tmp_path):
    """Read text, bytes or a set of files from a file whose name says nothing."""

    def read_content(content, **options):
        path = tmp_path / "input"
        path.write_bytes(set_writers.content(content))
        return read(path, **options)

    return read_content


@pytest.fixture
def refusal(read_text, tmp_path):
    """The message for content that must be refused, with the file's name cut off."""

    def message(content, **options):
        with pytest.raises(InputError) as caught:
            read_text(content, **options)
        assert str(caught.value).startswith(str(tmp_path / "input"))
        return str(caught.value).removeprefix(str(tmp_path / "input"))

    return message
