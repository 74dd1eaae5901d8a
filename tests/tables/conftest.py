import warnings

import pytest

from lastmile import InputWarning, routing

DAY = {
    "depot": "id,x,y\nd,5,5\n",
    "customers": "id,x,y,demand\na,1,2,4\nb,2,8,3\nc,8,9,5\n",
    "vehicles": "type,count,capacity\nvan,3,12\n",
}


@pytest.fixture
def day(tmp_path_factory):
    """Read a small routing day from files, with some replaced, added, or left out by None."""

    def read(paper=routing, base=DAY, options=(), **files):
        folder = tmp_path_factory.mktemp("day")
        for name, text in (base | files).items():
            if text is not None:
                path = folder / (name if "." in name else f"{name}.csv")
                path.write_bytes(text if isinstance(text, bytes) else text.encode())
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return paper.read(folder, **dict(options))

    return read


@pytest.fixture
def notes_of():
    """An instance's notes as one text."""
    return lambda instance: "\n".join(instance.notes)
