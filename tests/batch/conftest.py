import runpy
from pathlib import Path

#: The fixture with the known scans of the readers' tests.
make = runpy.run_path(str(Path(__file__).parents[1] / "files" / "conftest.py"))["make"]
