"""The report.html of a system: one file that works offline, and holds no script."""

from collections.abc import Sequence

from markupsafe import Markup
from matplotlib.figure import Figure

from phye2e.dynamics.record import Record
from phye2e.dynamics.result import Integration, SystemResult
from phye2e.formula.export import with_signs_folded
from phye2e.formula.tree import Expr
from phye2e.report import dynamics_plot, page
from phye2e.report.dynamics_outputs import legend
from phye2e.report.mathml import equation_pieces, name_markup
from phye2e.report.style import style

_DIGITS, _LISTED_OUTLIERS = 4, 50


def render(
    result: SystemResult, record: Record, integration: Integration, source: str, command: str
) -> str:
    names = result.names
    parts = [
        page.math_markup(
            *equation_pieces(f"{p.name}({', '.join(p.arguments)})", p.expr, p.arguments, _DIGITS)
        )
        for p in result.parts
    ]
    shortlist = [
        (system, _equations(result, [with_signs_folded(rate) for rate in system.rates]))
        for system in result.shortlist
    ]
    with style():
        figure = dynamics_plot.draw_system(Figure(), result, record, integration)
        return page.template("dynamics.html").render(
            result=result,
            states=list(zip(names.states, result.agreement, strict=True)),
            source=source,
            command=command,
            versions=page.library_versions(),
            equations=_equations(result, result.forms) + parts,
            legend=legend(result),
            constants=page.constant_columns(result.constants, [_DIGITS] * len(result.constants)),
            figure=page.svg_markup(figure),
            shortlist=shortlist,
            outliers=result.outliers[:_LISTED_OUTLIERS],
        )


def _equations(result: SystemResult, rates: Sequence[Expr]) -> list[Markup]:
    names = result.names
    listed = [v.name for v in names.columns] + [constant.name for constant in result.constants]
    time, square = name_markup(names.time.name), "<msup>{}<mn>2</mn></msup>"
    above, below = "<mi>d</mi>", time
    if names.order == 2:
        above, below = square.format(above), square.format(time)
    lines = []
    for state, rate in zip(names.states, rates, strict=True):
        left = f"<mrow>{above}{name_markup(state.name)}</mrow><mrow><mi>d</mi>{below}</mrow>"
        terms = equation_pieces(state.name, rate, listed, _DIGITS)[1:]
        for position, velocity in names.velocities:
            dotted = f'<mover accent="true">{name_markup(position.name)}<mo>˙</mo></mover>'
            terms = [term.replace(name_markup(velocity.name), dotted) for term in terms]
        lines.append(page.math_markup(f"<mfrac>{left}</mfrac><mo>=</mo>", *terms))
    return lines
