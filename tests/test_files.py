import pytest

from hlevm import files
from hlevm.errors import DecodeError, InvalidInput

TEXT = "name = 'Café'\nsize = 1\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, ending):
    path = tmp_path / "file"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert files.read_text(path, limit=1000) == TEXT


def test_a_code_page_is_refused_with_its_line_unless_only_ascii_matters(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(("\n" + TEXT).encode("cp1252"))
    with pytest.raises(DecodeError, match="line 2"):
        files.read_text(path, limit=1000)
    assert "size = 1" in files.read_text(path, limit=1000, lossy=True)


def test_a_missing_or_oversized_file_is_named(tmp_path):
    with pytest.raises(InvalidInput, match="absent"):
        files.read_bytes(tmp_path / "absent", limit=1)
    (tmp_path / "large").write_bytes(b"12")
    with pytest.raises(InvalidInput, match="limit of 1 bytes"):
        files.read_bytes(tmp_path / "large", limit=1)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"old")

    def fail_halfway():
        with files.replacing(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert [(found.name, found.read_bytes()) for found in tmp_path.iterdir()] == [("file", b"old")]
