import pytest

from indices.errors import InputError
from indices.files.sources import checksum, decode, read_bytes, resolve_path


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_as_notepad_saves_it(save, encoding):
    file = save('a = "Köln"\r\nb = 1\r\n', "deal.toml", encoding=encoding)
    assert decode(read_bytes(file), file.name)[0] == 'a = "Köln"\nb = 1\n'


def test_backslashes_separate_folders(tmp_path):
    assert resolve_path("data\\members.csv", tmp_path) == tmp_path / "data" / "members.csv"


def test_checksum_is_the_sha_256_of_fips_180(save):
    assert checksum(save("abc")) == "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"


def test_what_is_no_file_is_named(tmp_path):
    for path, message in ((tmp_path / "none.csv", "no file"), (tmp_path, "a folder"), (7, "Give the path")):
        with pytest.raises(InputError, match=message):
            read_bytes(path)
