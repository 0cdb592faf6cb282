import pytest

from scripts.build import TARGETS, build, write_index


@pytest.fixture(scope="session")
def repository(tmp_path_factory):
    """As `dev.py build` makes it."""
    folder = tmp_path_factory.mktemp("repository")
    for target in TARGETS:
        build(target, folder)
    write_index(folder)
    return folder
