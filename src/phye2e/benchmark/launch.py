"""The command that serves a built-in adapter."""

import os
import shutil
import sys
from importlib import metadata
from pathlib import Path

SERVER = "phye2e.benchmark.serve"
# These have no package, so the config names a Python in which the user has installed each.
SELF_INSTALLED = ("gp_gomea", "udsr", "nesymres", "endtoend", "tpsr")
# Only this package is taken from its folder, which may hold others built for another Python.
_BORROWING = (
    "import sys; sys.path.insert(0, sys.argv[1]); import phye2e; sys.path[:1] = sys.argv[3:]; "
    f"from {SERVER} import main; main(sys.argv[2])"
)


def adapter_command(
    adapter: str, python: str | None = None, repository: str | None = None
) -> list[str]:
    """`repository` is a folder of the method's code, for one that cannot be installed."""
    if python or repository:
        folders = [os.path.abspath(os.path.expanduser(repository))] if repository else []
        program = os.path.expanduser(python or sys.executable)
        return [program, "-c", _BORROWING, str(Path(__file__).parents[2]), adapter, *folders]
    if adapter == "pysr" and (version := _pycall_pysr()) and shutil.which("julia"):
        return _inside_julia(f"@pysr-{version}")
    return [sys.executable, "-m", SERVER, adapter]


def _inside_julia(project: str) -> list[str]:
    """Inside conda's static Python, Julia cannot use precompiled code, and starts in minutes."""
    program = (
        # Julia holds its own copies of the protocol's pipes, and PySR would read one for a "q".
        "setglobal!(Base, :stdin, devnull); setglobal!(Base, :stdout, stderr); "
        'import PyCall; PyCall.pyimport("julia").Julia(init_julia=false); '
        f'PyCall.pyimport("{SERVER}").main("pysr")'
    )
    julia = ["julia", "-O3", "--startup-file=no", f"--project={project}", "-e", program]
    runtime = Path(sys.prefix, "lib", "libstdc++.so.6")  # Julia's own is too old for SciPy
    return ["env", f"LD_PRELOAD={runtime}", *julia] if runtime.exists() else julia


def _pycall_pysr() -> str | None:
    """The installed PySR's version, if it is from before 0.17, and so calls Julia by PyCall."""
    try:
        version = metadata.version("pysr")
    except metadata.PackageNotFoundError:
        return None
    return version if tuple(map(int, version.split(".")[:2])) < (0, 17) else None
