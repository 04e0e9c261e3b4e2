"""Print the lowest version of each dependency, those of the extras included, as pip takes them."""

import re
import tomllib
from pathlib import Path

REQUIREMENT = re.compile(r"([\w.-]+)(?:\[.*\])?(?:>=([^,]+))?")


def floors(project: dict) -> dict[str, str]:
    """An extra may name a package without a floor only if it has one elsewhere."""
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    listed = [REQUIREMENT.match(one).groups() for group in groups for one in group]
    found = {name: version for name, version in listed if version}
    if missing := sorted({name for name, _ in listed} - set(found)):
        raise SystemExit(f"Give {', '.join(missing)} a floor in pyproject.toml.")
    return found


if __name__ == "__main__":
    text = (Path(__file__).resolve().parents[1] / "pyproject.toml").read_text("utf-8")
    for name, version in floors(tomllib.loads(text)["project"]).items():
        print(f"{name}=={version}")
