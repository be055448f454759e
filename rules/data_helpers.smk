sys.path.insert(0, str(ROOT / "src"))

from phye2e.cases import sources
from phye2e.errors import InputError

try:
    DATA_SOURCE, DATA_DIR = sources.choose_source(config["data_source"], config["data_dir"])
except InputError as error:
    sys.exit(f"error: {error}")


def data_folder(study):
    """The folder that holds a study's data, or None for the embedded data."""
    if DATA_SOURCE == "download":
        server = {"sunspot": "silso", "ring_current": "omni"}.get(study, "figshare")
        return f"{RESULTS}/downloads/{server}"
    return DATA_DIR


def data_inputs(wildcards):
    if DATA_SOURCE == "folder":
        return sources.study_files(wildcards.study, DATA_DIR)
    return data_folder(wildcards.study) or []


def independent_inputs(wildcards):
    return sources.find(DATA_DIR, sources.INDEPENDENT_FILES[wildcards.study]) if DATA_DIR else []


def omni_inputs(wildcards):
    if DATA_SOURCE == "folder":
        return sources.omni_files(DATA_DIR)
    return data_folder("ring_current") or []
