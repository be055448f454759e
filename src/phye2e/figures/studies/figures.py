"""Put the studies' panels on their pages. Panels keep the paper's letters, less its drawings."""

from collections.abc import Mapping
from pathlib import Path

from phye2e.benchmark.protocol import NOT_RUN
from phye2e.figures import style
from phye2e.figures.studies import emission, lunar_tide, plasma, rotation, sunspot
from phye2e.figures.studies.results import Results
from phye2e.figures.studies.sheet import Sheet, bands, name_of

PAGE_HEIGHT = 10.5
HALVES = {
    "plasma": plasma.draw,
    "rotation": rotation.draw,
    "emission": emission.draw,
    "lunar_tide": lunar_tide.draw,
}


def draw(studies: Mapping[str, Results], stem: Path, budget: str) -> None:
    """The sunspot study fills a page, and the others share one in pairs."""
    sheet, figure = Sheet(), style.page(PAGE_HEIGHT)
    if "sunspot" in studies:
        sunspot.draw(sheet, figure, studies["sunspot"])
    else:
        for half, (name, results) in zip(bands(figure, 1, 1), studies.items(), strict=True):
            HALVES[name](sheet, half, results)
    notes = [results.note for results in studies.values()]
    style.save(figure, sheet.numbers(), stem, " ".join([*notes, budget, *_not_run(studies)]))


def _not_run(studies: Mapping[str, Results]) -> list[str]:
    attempts = [attempt for results in studies.values() for attempt in results.main]
    names = dict.fromkeys(name_of(attempt) for attempt in attempts if attempt.status == NOT_RUN)
    return [f"Not run: {', '.join(names)}."] if names else []
