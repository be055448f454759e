"""The ways of proposing formulas: one module or folder for each, and one line in `SCHEDULE`.

The schedule names its generators as text, so that checking the options imports no stage.
"""

from typing import NamedTuple


class Stage(NamedTuple):
    steps: str  # "module:generator" in this package; see protocol.py
    share: float  # of the work
    delay: float  # the work done before it joins
    paper_delay: float  # the same without projection, where the paper's order holds
    wide_delay: float = 0.0  # more, with over two inputs
    part_of: str | None = None  # the stage by whose name a user chooses it
    after: str | None = None  # the stage that must have ended, if it was chosen
    closes: bool = False  # it runs once more, to its end, when the search is over
    wide_share: float = 1.0  # multiplies the share, with over two inputs


# Of two that are equally behind their shares, the earlier goes first.
SCHEDULE = {
    "projection": Stage("projection.stage:projection_search", 0.48, delay=0.0, paper_delay=0.0),
    "shapes": Stage("shapes.stage:shape_search", 3.0, delay=1e-3, paper_delay=0.0, wide_delay=1.0),
    "genetic": Stage("genetic:genetic_programming", 0.39, delay=0.2, paper_delay=1.0),
    "mcts": Stage("mcts:monte_carlo_tree_search", 0.05, delay=1.0, paper_delay=0.5),
    "transformer": Stage("transformer.stage:transformer", 0.12, delay=0.05, paper_delay=0.0),
    # Beside projection it solves nothing more, so it joins only long searches.
    "divide": Stage("divide:divide", 0.04, delay=12.0, paper_delay=0.1),
    # Unlike the other shapes, it does not wait on many inputs.
    "collapse": Stage("shapes.collapse:collapse", 0.5, 0.15, paper_delay=0.15, part_of="shapes"),
    "periods": Stage("periods.stage:period_search", 3.0, 0.0, 0.0, 1.0, "shapes", after="shapes"),
    "ties": Stage("ties.stage:tie_constants", 3.0, 0.0, 0.0, 1.0, "shapes", "periods", closes=True),
    "compound": Stage(
        "compound.stage:compound_laws", 1.5, 0.0, 0.0, 1.0, "shapes", "ties", wide_share=0.15
    ),
    # It rests unless the table proves to have no exact law.
    "effects": Stage("effects.stage:effects", 4.0, 0.06, paper_delay=0.06, part_of="shapes"),
}
STAGES = tuple(name for name, stage in SCHEDULE.items() if not stage.part_of)
