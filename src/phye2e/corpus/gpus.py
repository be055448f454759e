"""What the language model's and the transformer's training need of the machine's GPUs."""

import torch

from phye2e.errors import InputError


def check_gpu_for_each(ranks: int) -> None:
    """Where torch finds a GPU it trains on it, and two ranks cannot share one."""
    if 0 < (found := torch.cuda.device_count()) < ranks:
        raise InputError(
            f"{ranks} ranks need a GPU each, and this machine has {found}: lower `ranks`, "
            "or set CUDA_VISIBLE_DEVICES to nothing to train on the CPU"
        )
