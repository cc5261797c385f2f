import pytest

from kbest.lists import read_lists


@pytest.fixture(scope="session")
def read_text(tmp_path_factory):
    path = tmp_path_factory.mktemp("lists") / "lists.txt"

    def read(text, format=None, **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return list(read_lists(path, format, **options))

    return read
