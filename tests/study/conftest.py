import sys

import pytest
from IPython.core.interactiveshell import InteractiveShell

from lastmile import carriers


@pytest.fixture
def workbook(tmp_path, monkeypatch):
    for folder in ("notebooks", "results/published"):
        (tmp_path / folder).mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def in_new_notebook(workbook, monkeypatch):
    """Run a cell as a restarted kernel would, with the user's modules in the workbook's folder."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(workbook)

    def run(cell):
        shell = InteractiveShell.instance()
        try:
            shell.run_cell("from lastmile.study import Study, grid\n" + cell).raise_error()
            return dict(shell.user_ns)
        finally:
            InteractiveShell.clear_instance()
            sys.path_importer_cache.pop(str(workbook), None)
            for path in workbook.iterdir():
                for name in [name for name in sys.modules if name.partition(".")[0] == path.stem]:
                    if str(workbook) in str(getattr(sys.modules[name], "__file__", "")):
                        del sys.modules[name]

    return run


@pytest.fixture
def package_value(monkeypatch):
    """Set `carriers.FACTOR`, which stands for code of the package: no run's key covers it."""
    return lambda value: monkeypatch.setattr(carriers, "FACTOR", value, raising=False)
