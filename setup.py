"""Put the notebooks, instances and records into a wheel, for `lastmile workbook`."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

HERE = Path(__file__).parent


class WithWorkbook(build_py):
    def run(self) -> None:
        if self.editable_mode:
            return
        shutil.rmtree(Path(self.build_lib, "lastmile"), ignore_errors=True)  # Of an earlier build.
        super().run()
        for pattern in (HERE / "lastmile/workbook/workbook_files.txt").read_text().split():
            for path in HERE.glob(pattern):
                name = path.relative_to(HERE)
                if "external" not in name.parts and not path.name.endswith(".fresh.csv"):
                    target = Path(self.build_lib, "lastmile", "_workbook", name)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(path, target)


setup(cmdclass={"build_py": WithWorkbook})
