import fnmatch

import pytest

from phye2e.corpus.llm import download


@pytest.mark.parametrize(
    "weights", [["model.safetensors", "pytorch_model.bin"], ["pytorch_model.bin"]]
)
def test_a_model_comes_with_its_tokenizer_and_one_format_of_weights(tmp_path, monkeypatch, weights):
    def snapshot(name, allow_patterns, ignore_patterns):
        for pattern in allow_patterns:
            for file in fnmatch.filter(
                ["config.json", "tokenizer.model", "tf.h5", *weights], pattern
            ):
                (tmp_path / file).write_text(name)
        return str(tmp_path)

    monkeypatch.setattr(download, "snapshot_download", snapshot)
    download.download_model("some/model", tmp_path / "out")
    found = {file.name for file in (tmp_path / "out").iterdir()}
    assert found == {"config.json", "tokenizer.model", weights[0]}
