"""What a stage is: a generator that does one short step at a time in a workspace."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from phye2e.search.workspace import Workspace

if TYPE_CHECKING:
    from phye2e.divide.division import Division
    from phye2e.divide.strategy import Strategy
    from phye2e.model.priors import Priors


@dataclass
class Context:
    """The options that only some stages read, and what they report beside formulas."""

    priors: Priors | None = None
    checkpoint: str | os.PathLike[str] | None = None
    strategy: Strategy | None = None
    torch_is_optional: bool = True  # other stages can answer if there is no time to load it
    emphasis: dict[str, float] = field(default_factory=dict)  # the transformer's odds of functions
    divisions: list[Division] = field(default_factory=list)


# A stage that has nothing to do yet may yield the work for which it wants to rest.
Steps = Callable[[Workspace, Context], Iterator[float | None]]
