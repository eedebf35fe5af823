import pytest

import foci

PLACES = "location,lat,lon\n02139,42.36,-71.1\n02140,42.39,-71.13\n02141,42.37,-71.08\n"


@pytest.fixture
def write(tmp_path):
    def run(content, name="counts.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return run


@pytest.fixture
def places(write):
    return write(PLACES, "places.csv")


@pytest.fixture
def read(write, places):
    """Read the text of a table of counts, and of locations if they are not the usual three."""

    def run(counts, locations=None, **options):
        where = places if locations is None else write(locations, "own.csv")
        return foci.read(write(counts), where, **options)

    return run


@pytest.fixture
def refused(read):
    """The message with which `read` fails."""

    def run(*arguments, **options):
        with pytest.raises(foci.InputError) as error:
            read(*arguments, **options)
        return str(error.value)

    return run
