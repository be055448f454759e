"""Fetch a language model into a folder, for jobs that cannot reach the model hub."""

import shutil
from pathlib import Path

from huggingface_hub import snapshot_download

_SETTINGS = ["*.json", "*.txt", "*.model", "*.jinja"]


def download_model(name: str, folder: Path) -> None:
    """Its settings, its tokenizer and one of the formats in which the hub has its weights."""
    for weights in ("*.safetensors", "pytorch_model*.bin"):
        wanted = [*_SETTINGS, weights]
        snapshot = Path(snapshot_download(name, allow_patterns=wanted, ignore_patterns="*/*"))
        if any(snapshot.glob(weights)):
            break
    folder.mkdir(parents=True, exist_ok=True)
    for pattern in wanted:
        for file in snapshot.glob(pattern):
            shutil.copyfile(file, folder / file.name)
