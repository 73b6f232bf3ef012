"""Check that segmix's dependencies, and theirs, have wheels for other machines.

`pip download --platform` chooses wheels for another machine, but evaluates markers such as
`sys_platform == "win32"` for this one. So pip is told to follow no dependencies, and this script
follows them, with the markers of each machine.
"""

import email
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PROJECT = Path(__file__).parent.parent / "pyproject.toml"
PYTHON = "3.11"  # the oldest that segmix runs on
SYSTEMS = {"linux": "Linux", "darwin": "Darwin", "win32": "Windows"}
# pip widens a macOS tag to the older ones by itself, but not a glibc tag.
LINUX_ARM = [f"manylinux_2_{minor}_aarch64" for minor in range(28, 16, -1)]


@dataclass(frozen=True)
class Machine:
    name: str
    sys_platform: str
    processor: str
    tags: list[str]

    def needs(self, requirement: Requirement, extras: Iterable[str] = ()) -> bool:
        if not requirement.marker:
            return True
        facts = {
            "os_name": "nt" if self.sys_platform == "win32" else "posix",
            "sys_platform": self.sys_platform,
            "platform_system": SYSTEMS[self.sys_platform],
            "platform_machine": self.processor,
            "python_version": PYTHON,
            "python_full_version": f"{PYTHON}.0",
        }
        return any(requirement.marker.evaluate(facts | {"extra": it}) for it in ["", *extras])


MACHINES = [
    Machine("Linux on ARM", "linux", "aarch64", [*LINUX_ARM, "manylinux2014_aarch64"]),
    Machine("macOS on ARM", "darwin", "arm64", ["macosx_14_0_arm64"]),
    Machine("macOS on x86", "darwin", "x86_64", ["macosx_15_0_x86_64"]),
    Machine("Windows", "win32", "AMD64", ["win_amd64"]),
]


@dataclass(frozen=True)
class Wheel:
    version: str
    requirements: list[Requirement]


class NoWheel(Exception):
    """With pip's own words."""


def resolve(machine: Machine, requirements: list[Requirement]) -> dict[str, Wheel]:
    """A wheel for everything that `machine` needs, by name."""
    wheels: dict[str, Wheel] = {}
    needed: set[Requirement] = set()
    fresh = {it for it in requirements if machine.needs(it)}
    while fresh:
        needed |= fresh
        unmet = {name_of(it) for it in fresh if not is_met(it, wheels)}
        if unmet:
            wheels |= download(machine, [it for it in needed if name_of(it) in unmet])
        implied = {
            child
            for parent in needed
            for child in wheels[name_of(parent)].requirements
            if machine.needs(child, parent.extras)
        }
        fresh = implied - needed
    return wheels


def name_of(requirement: Requirement) -> str:
    return canonicalize_name(requirement.name)


def is_met(requirement: Requirement, wheels: dict[str, Wheel]) -> bool:
    wheel = wheels.get(name_of(requirement))
    return wheel is not None and wheel.version in requirement.specifier


def download(machine: Machine, requirements: list[Requirement]) -> dict[str, Wheel]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder]
        command += ["--only-binary", ":all:", "--no-deps", "--python-version", PYTHON]
        command += [f"--platform={tag}" for tag in machine.tags]
        command += [f"{it.name}{it.specifier}" for it in requirements]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise NoWheel(done.stderr.strip())
        return dict(read_wheel(path) for path in Path(folder).glob("*.whl"))


def read_wheel(path: Path) -> tuple[str, Wheel]:
    with zipfile.ZipFile(path) as archive:
        [entry] = [
            name
            for name in archive.namelist()
            if name.endswith(".dist-info/METADATA") and name.count("/") == 1
        ]
        metadata = email.message_from_bytes(archive.read(entry))
    requirements = [Requirement(line) for line in metadata.get_all("Requires-Dist", [])]
    return canonicalize_name(metadata["Name"]), Wheel(metadata["Version"], requirements)


def check(machine: Machine) -> bool:
    project = tomllib.loads(PROJECT.read_text("utf-8"))["project"]
    lines = project["dependencies"] + project["optional-dependencies"]["cluster"]
    try:
        wheels = resolve(machine, [Requirement(line) for line in lines])
    except NoWheel as error:
        print(f"{machine.name}: {error}", file=sys.stderr)
        return False
    print(f"{machine.name}: {len(wheels)} wheels")
    return True


if __name__ == "__main__":
    with ThreadPoolExecutor(len(MACHINES)) as pool:
        outcomes = list(pool.map(check, MACHINES))
    sys.exit(0 if all(outcomes) else 1)
