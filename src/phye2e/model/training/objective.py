"""The loss, the optimisers and the learning rate."""

from __future__ import annotations

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from phye2e.model import tokens
from phye2e.model.network import Batch, Network
from phye2e.model.settings import Training

_FIRST_RATE = 1e-7
_UNIT_WEIGHT = 0.03  # for each of a symbol's five unit tokens
_WEIGHT_DECAY = 0.02


def learning_rate(step: int, peak: float, warmup_steps: int) -> float:
    """A linear warm-up, then the inverse square root of the step."""
    if step < warmup_steps:
        return _FIRST_RATE + (peak - _FIRST_RATE) * step / warmup_steps
    return peak * math.sqrt(warmup_steps / step)


class _Muon(torch.optim.Muon):
    """In single precision: torch's uses bfloat16, which many processors emulate, slowly."""

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        rate, momentum = group["lr"], group["momentum"]
        a, b, c = group["ns_coefficients"]
        for matrix in group["params"]:
            if matrix.grad is None:
                continue
            mean = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix))
            update = matrix.grad.lerp(mean.lerp_(matrix.grad, 1 - momentum), momentum)
            is_tall = matrix.shape[0] > matrix.shape[1]
            update = (update.T if is_tall else update) / update.norm().clamp(min=group["eps"])
            for _ in range(group["ns_steps"]):  # Newton-Schulz, towards an orthogonal matrix
                gram = update @ update.T
                update = update.addmm(gram.addmm(gram, gram, beta=b, alpha=c), update, beta=a)
            matrix.mul_(1 - rate * group["weight_decay"])
            matrix.add_(
                update.T if is_tall else update, alpha=-0.2 * rate * max(matrix.shape) ** 0.5
            )


def make_optimizers(network: Network, settings: Training) -> list[torch.optim.Optimizer]:
    if settings.optimizer == "adam":
        return [torch.optim.Adam(network.parameters(), fused=True)]
    heads = ("symbol_head", "power_head", "unit_head", "unit")
    matrices = {
        f"{name}.weight"
        for name, module in network.named_modules()
        if isinstance(module, nn.Linear) and not set(name.split(".")) & set(heads)
    }
    named = list(network.named_parameters())
    hidden = [parameter for name, parameter in named if name in matrices]
    others = [parameter for name, parameter in named if name not in matrices]
    return [
        _Muon(hidden, weight_decay=_WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(others, betas=(0.9, 0.98), fused=True),
    ]


def score(model: nn.Module, batch: Batch, bfloat16: bool) -> tuple[Tensor, Tensor]:
    """The summed loss, and counts: symbol loss, symbols, exact formulas, formulas."""
    symbols, present = batch["symbols"], batch["has_symbols"]
    with torch.autocast(symbols.device.type, torch.bfloat16, enabled=bfloat16):
        logits, unit_logits = model(batch)
    loss = symbol_loss = F.cross_entropy(logits[present], symbols[present], reduction="sum")
    if unit_logits is not None:
        units = batch["symbol_units"].masked_fill(~present[..., None], tokens.UNKNOWN_UNIT)
        loss = loss + _UNIT_WEIGHT * F.cross_entropy(
            unit_logits.flatten(0, 2),
            units.flatten(),
            ignore_index=tokens.UNKNOWN_UNIT,
            reduction="sum",
        )
    exact = ((logits.argmax(-1) == symbols) | ~present).all(1)
    counts = [symbol_loss.detach(), present.sum(), exact.sum(), present[:, 0].sum()]
    return loss, torch.stack(counts)
