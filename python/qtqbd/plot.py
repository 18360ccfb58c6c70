"""Pictures of distributions, walks, matrices and iterations. Needs the extra ``[plot]``.

Each function draws on ``ax``, or on a new pyplot figure, and returns the axes.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .distribution import Distribution, Solution
from .duration import Duration
from .errors import Error, InvalidModelError
from .joint import ProcessDistribution
from .qt import QT
from .walk import Walk

try:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
except ImportError as missing:
    raise Error("plots need matplotlib: install qtqbd with its extra [plot]") from missing

_MOST_CELLS = 200


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _spaced(last: float) -> Any:
    """The integers from 0 to ``last``, evenly thinned if there are many."""
    return np.arange(0, last + 1, 1 + last // _MOST_CELLS).astype(np.int64)


def _log_image(ax: Axes, x: Any, y: Any, values: Any, decades: int, label: str) -> None:
    top = values.max() or 1.0
    floor = max(top * 10.0**-decades, min(values[values > 0].min(initial=top), top / 10))
    shown = np.ma.masked_less(values, floor)
    mesh = ax.pcolormesh(x, y, shown, norm=LogNorm(floor, top), shading="nearest", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _name(pi: Any, axis: int) -> str:
    """What a counter is called: in a model's words, or else n with its number."""
    axes = getattr(pi, "axes", ())
    return str(axes[axis]).replace("$", r"\$") if axes else f"$n_{axis + 1}$"


def _label_modes(axis: Axis, pi: ProcessDistribution) -> None:
    shown = range(0, len(pi.modes), 1 + len(pi.modes) // 13)
    axis.set_ticks(shown, [str(pi.modes[k]) for k in shown], parse_math=False, usetex=False)


def joint(
    pi: Distribution | ProcessDistribution, ax: Axes | None = None, tail: float = 1e-6
) -> Axes:
    """The joint probabilities on a log scale, out to where ``tail`` is left on each axis.

    Two counters are summed over the modes. One counter is shown against them. Of more counters it
    shows the first two; pass ``pi.marginal((i, j))`` for another pair.
    """
    names = [_name(pi, axis) for axis in range(len(pi.mean()))]
    if isinstance(pi, ProcessDistribution) and len(names) > 2:
        pi = pi.marginal((0, 1))
    ax = _axes(ax)
    n1, *others = (_spaced(max(pi.marginal(k).isf(tail), 1)) for k in range(len(pi.mean())))
    if others or isinstance(pi, Distribution):
        _log_image(ax, n1, others[0], pi.pmf(n1[None, :], others[0][:, None]), 14, "probability")
        ax.set(xlabel=names[0], ylabel=names[1], title="Joint distribution")
    elif len(pi.modes) > 1:
        rows = np.array([pi.pmf(n1, mode=mode) for mode in pi.modes])
        _log_image(ax, n1, np.arange(len(rows)), rows, 14, "probability")
        _label_modes(ax.yaxis, pi)
        ax.set(xlabel=names[0], ylabel="mode", title="Joint distribution")
    else:
        ax.plot(n1, pi.pmf(n1), marker="." if len(n1) < 40 else None)
        ax.set(xlabel=names[0], ylabel="probability", yscale="log", title="Distribution")
    return ax


def modes(pi: ProcessDistribution, ax: Axes | None = None) -> Axes:
    """The probability of each mode of a process."""
    if not getattr(pi, "modes", ()):
        raise InvalidModelError("this distribution has no modes")
    ax = _axes(ax)
    ax.barh(range(len(pi.modes)), pi.mode_pmf(), height=0.8 if len(pi.modes) < 40 else 1)
    _label_modes(ax.yaxis, pi)
    ax.set(xlabel="probability", title="Modes")
    return ax


def tails(pi: Solution, ax: Axes | None = None, tail: float = 1e-12) -> Axes:
    """P(N > k) of each marginal down to ``tail``, with lines at their decay rates."""
    ax = _axes(ax)
    many = len(pi.decay_rates) > 2
    if many:  # these have fewer digits
        tail = max(tail, min(pi.error_estimate, 1e-4))
    for axis, rate in enumerate(pi.decay_rates):
        marginal = pi.marginal(axis)
        k = _spaced(marginal.isf(tail))
        sf = marginal.sf(k)
        k, sf = k[sf > 0], sf[sf > 0]
        style = {"color": f"C{axis}", "marker": "." if len(k) < 40 else None}
        width = 3 - 1.5 * axis / max(1, len(pi.decay_rates) - 1)
        ax.plot(k, sf, label=_name(pi, axis), linewidth=width, **style)  # type: ignore[arg-type]
        if rate > 0 and len(k) > 1 and not many:
            ends = np.array([k[len(k) // 2], k[-1]])
            guide = 5 ** (axis + 1) * sf[-1] * rate ** (ends - k[-1])  # lifted clear of the curve
            ax.plot(ends, guide, f"C{axis}--", linewidth=1, label=f"decay rate {rate:.6g}")
    ax.set(xlabel="$k$", ylabel="$P(n > k)$", yscale="log", title="Marginal tails")
    ax.legend()
    return ax


def duration(
    time: Duration, ax: Axes | None = None, tail: float = 1e-4, label: str | None = None
) -> Axes:
    """P(T > t) on a log scale, until all but the share ``tail`` of what ends after 0 has ended.

    Dots mark the 90th and 99th percentiles. Several times can be drawn on one ``ax``.
    """
    ax = _axes(ax)
    never, discrete = 1 - time.mass, time.time == "discrete"
    ending = time.sf(0) - never
    last = time.isf(never + tail * ending) if ending > 1e-12 * never else 0
    last = last if 0 < last < np.inf else 1
    t = _spaced(last) if discrete else np.linspace(0, last, 2 * _MOST_CELLS)
    sf = time.sf(t)
    (line,) = ax.plot(
        t, np.where(sf > 0, sf, np.nan), drawstyle="steps-post" if discrete else None, label=label
    )
    for percent in (90, 99):
        if 0 < (at := time.ppf(percent / 100)) <= last and (height := time.sf(at)) > 0:
            ax.plot(at, height, "o", color=line.get_color())
            ax.annotate(f"{percent}%: {at:.4g}", (at, height), (6, 4), textcoords="offset points")
    if never > 0:
        ax.axhline(never, color=line.get_color(), linestyle=":", linewidth=1)
    ax.set(
        xlabel="slots $t$" if discrete else "time $t$",
        ylabel="$P(T > t)$",
        title="Tail of the time",
    )
    if sf.max() > 0:
        ax.set_yscale("log")
    if label is not None:
        for text in ax.legend().get_texts():
            text.set_parse_math(False)
    return ax


def transient(t: ArrayLike, distributions: Sequence[Solution], ax: Axes | None = None) -> Axes:
    """The mean of each counter against time, in a band of one standard deviation."""
    times = np.atleast_1d(np.asarray(t, float))
    if isinstance(distributions, Solution) or not 0 < len(distributions) == len(times):
        raise InvalidModelError("give a list of times, and the list that transient returns for it")
    ax, order = _axes(ax), np.argsort(times)
    means = np.array([distributions[k].mean() for k in order])
    spreads = np.sqrt([distributions[k].var() for k in order])
    for axis, (mean, spread) in enumerate(zip(means.T, spreads.T, strict=True)):
        if mean.any():
            (line,) = ax.plot(times[order], mean, label=_name(distributions[0], axis))
            band = np.maximum(mean - spread, 0), mean + spread
            ax.fill_between(times[order], *band, color=line.get_color(), alpha=0.15, linewidth=0)
    ax.set(xlabel="time", ylabel="mean and standard deviation", title="Transient")
    if means.any():
        ax.legend()
    return ax


def transitions(walk: Walk, ax: Axes | None = None) -> Axes:
    """The steps out of the origin, both axes and the interior; past any thresholds."""
    if not isinstance(walk, Walk):
        raise InvalidModelError(f"transitions draws a Walk, not a {type(walk).__name__}")
    ax = _axes(ax)
    c1, c2 = walk.homogeneous_from
    for i, j in np.ndindex(2, 2):
        x, y = 3.6 * i, 3.6 * j
        by_direction = defaultdict(list)
        for (d1, d2), rate in walk.rates(i * c1, j * c2).items():
            size = max(abs(d1), abs(d2))
            label = f"{rate:.4g}" + f" to ({d1:+}, {d2:+})" * (size > 1)
            by_direction[round(2 * d1 / size) / 2, round(2 * d2 / size) / 2].append(label)
        for (dx, dy), labels in by_direction.items():
            arrow = {"arrowstyle": "-|>", "color": "C0", "linewidth": 1.5}
            ax.annotate("", (x + dx, y + dy), (x, y), arrowprops=arrow)
            text = "\n".join(labels if len(labels) < 5 else [*labels[:3], "..."])
            where = {"ha": "center", "va": "bottom" if dy >= 0 else "top"}
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            ax.text(x + 1.15 * dx, y + 1.05 * dy + 0.1 * (dy == 0), text, bbox=box, **where)  # type: ignore[arg-type]
        ax.plot(x, y, "ko")
    ax.plot([0, 0, 5.3], [5.3, 0, 0], color="0.7", linewidth=1, zorder=0)
    ax.set_xticks([0, 3.6], ["0", f"≥ {c1}"])
    ax.set_yticks([0, 3.6], ["0", f"≥ {c2}"])
    ax.set(xlim=(-0.7, 5.3), ylim=(-0.7, 5.3), xlabel="$n_1$", ylabel="$n_2$", aspect="equal")
    ax.set(title="Transitions", frame_on=False)
    return ax


def structure(matrix: QT, ax: Axes | None = None) -> Axes:
    """The absolute entries on a log scale, far enough to show the band and the correction."""
    ax = _axes(ax)
    u, v = matrix.correction
    reach = max(len(u), len(v), matrix.limit.size, -matrix.symbol.low, matrix.symbol.high, 6)
    index = _spaced(int(1.5 * reach))
    _log_image(ax, index, index, np.abs(matrix[index, index]), 14, "absolute entry")
    ax.invert_yaxis()
    title = f"{len(matrix.symbol)} diagonals, correction of rank {matrix.rank}"
    ax.set(xlabel="column", ylabel="row", aspect="equal", title=title)
    return ax


def convergence(result: Any, ax: Axes | None = None) -> Axes:
    """The size of each step of the iteration behind a result."""
    report = result.report
    if not report.history:
        raise InvalidModelError(f'this result of method "{report.method}" has no steps to show')
    ax = _axes(ax)
    steps = [(step.iteration, step.update) for step in report.history if step.update > 0]
    ax.plot(*np.reshape(steps, (-1, 2)).T, marker="o" if len(steps) < 60 else None)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="step", ylabel="relative update", yscale="log")
    ax.set(title=f"Convergence of {report.method}")
    return ax


def overview(pi: Distribution | ProcessDistribution, title: str = "") -> Figure:
    """`joint`, `tails` and any `modes` side by side, on a figure that needs no screen."""
    panels = 2 + (len(getattr(pi, "modes", ())) > 1)
    figure = Figure(figsize=(5 * panels, 4), layout="constrained")
    joint(pi, figure.add_subplot(1, panels, 1))
    tails(pi, figure.add_subplot(1, panels, 2))
    if isinstance(pi, ProcessDistribution) and panels == 3:
        modes(pi, figure.add_subplot(1, panels, 3))
    if title:
        figure.suptitle(title, parse_math=False, usetex=False)
    return figure


def sweep_curves(table: dict[str, list[Any]], names: list[str]) -> Figure:
    """The means of a sweep against the first of the parameters ``names``."""
    figure = Figure(layout="constrained")
    ax = figure.add_subplot()
    groups = defaultdict(list)
    for k in range(len(table["status"])):
        groups["".join(f", {name} = {table[name][k]:.6g}" for name in names[1:])].append(k)
    for color, (label, members) in enumerate(groups.items()):
        for number, style in enumerate(("-o", "--x", ":s", "-.^", "--d", ":v"), 1):
            column = f"mean{number}"
            if column not in table:
                continue
            x, y = ([table[name][k] for k in members] for name in (names[0], column))
            ax.plot(x, y, style, color=f"C{color}", markersize=4, label=column + label)
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel("mean")
    for text in ax.legend().get_texts():
        text.set_parse_math(False)
    return figure
