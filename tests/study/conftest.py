import pytest


@pytest.fixture
def workbook(tmp_path, monkeypatch):
    for folder in ("notebooks", "results/published"):
        (tmp_path / folder).mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
