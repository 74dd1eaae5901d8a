"""Report a comparison of methods: gaps, wins, a paired test and performance profiles."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import wilcoxon

from lastmile import style
from lastmile.core.errors import InputError
from lastmile.study.comparing import saving

# Two gaps count as equal if they differ by less than this many percentage points.
TIE_TOLERANCE = 1e-5
# Times are saved to a tenth of a millisecond, so shorter ones can't be compared.
SHORTEST_TIME = 1e-4
MARKERS = "os^Dv<>PX*ph"
LINE_STYLES = ("-", "--", "-.", ":")
MARKERS_ON_A_CURVE = 6
FIGURE_INCHES = (16 / 2.54, 7.5 / 2.54)


class Comparison:
    """The results of `compare`.

    A run's *gap* is how much worse its objective is than the instance's best known one, in percent
    of that value's size. It is negative for a new best plan. Where the best known value is 0, the
    largest objective on the instance, in size, takes its place as the divisor.

    With several seeds, a method's result on an instance is its mean over the seeds. It has failed
    on the instance if it failed with any seed.

    Parameters
    ----------
    runs
        A row for each run, with the columns of the attribute `runs` up to ``failure``.
    best_known
        The best known objectives, by instance. An instance without one gets the best in `runs`.
    maximise
        Whether a larger objective is better. By default a smaller one is.

    Attributes
    ----------
    runs
        A row for each run. The columns are ``method``, ``instance``, ``seed``, ``status`` (as in a
        `Result`, or ``"failed"`` after an error), ``objective`` (the checker's), ``bound``,
        ``time`` (seconds), ``failure`` (why there is no plan), ``best_known``
        and ``gap`` (percent).
    """

    def __init__(
        self, runs: pd.DataFrame, best_known: Mapping[str, float], maximise: bool = False
    ) -> None:
        objective = runs["objective"].astype(float)
        instance = runs["instance"]
        best_here = objective.groupby(instance).transform("max" if maximise else "min")
        best = instance.map(dict(best_known)).astype(float).fillna(best_here)

        largest = objective.abs().groupby(instance).transform("max")
        divisor = best.abs().where(best != 0, largest).replace(0, 1)
        shortfall = best - objective if maximise else objective - best
        self.runs = runs.assign(objective=objective, best_known=best, gap=100 * shortfall / divisor)

    def by_instance(self, measure: str = "objective") -> pd.DataFrame:
        """Tabulate one measure.

        Parameters
        ----------
        measure
            ``"objective"`` (the default), ``"gap"`` in percent, or ``"time"`` in seconds.

        Returns
        -------
        DataFrame
            A row for each instance and a column for each method. A cell is empty where the method
            failed.
        """
        if measure not in ("objective", "gap", "time"):
            raise InputError(f"measure must be 'objective', 'gap' or 'time', not {measure!r}")
        cells = [self.runs["instance"], self.runs["method"]]
        means = self.runs[measure].astype(float).groupby(cells).mean()
        has_failed = self.runs["objective"].isna().groupby(cells).any()
        table = means.mask(has_failed).unstack()
        return table.loc[self.runs["instance"].unique(), self.runs["method"].unique()]

    def table(self) -> pd.DataFrame:
        """Summarise each method, and compare it with the first one.

        Returns
        -------
        DataFrame
            A row for each method, with these columns.

            ``failures``
                The number of instances on which it gave no feasible plan.
            ``mean gap (%)``, ``worst gap (%)``, ``mean time (s)``
                Over the instances on which it did not fail.
            ``at best known``
                The number of instances on which it reached or beat the best known value.
            ``wins``, ``ties``, ``losses``
                The numbers of instances on which it is better than the first method, equal to it,
                and worse. A failure loses against any plan, and two failures tie.
            ``p-value``
                Of Wilcoxon's two-sided signed-rank test on its gaps and the first method's, paired
                by instance. It is not corrected for the number of methods.
        """
        gaps = self.by_instance("gap")
        table = pd.DataFrame(
            {
                "failures": gaps.isna().sum(),
                "mean gap (%)": gaps.mean(),
                "worst gap (%)": gaps.max(),
                "at best known": (gaps < TIE_TOLERANCE).sum(),
                "mean time (s)": self.by_instance("time").mean(),
            }
        )
        first, *others = gaps.columns
        duels = pd.DataFrame(
            [_head_to_head(gaps[method], gaps[first]) for method in others],
            index=others,
            columns=["wins", "ties", "losses", "p-value"],
        )
        counts = dict.fromkeys(["wins", "ties", "losses"], "Int64")
        return table.join(duels.astype(counts | {"p-value": "float"}))

    def profiles(self) -> pd.DataFrame:
        """Compute the performance profiles of Dolan and Moré (2002), which `plot` draws.

        The first profile uses the gap and not a ratio, because an objective may be negative.

        Returns
        -------
        DataFrame
            A row for each step of each curve. The columns are ``measure`` (``"gap (%)"``, or
            ``"time ratio"`` for the time over the fastest method's), ``method``, ``threshold``, and
            ``share (%)``: the share of all instances on which the method is within the threshold.
        """
        times = self.by_instance("time").clip(lower=SHORTEST_TIME)
        gaps = self.by_instance("gap")
        measures = {
            "gap (%)": gaps.mask(gaps.abs() < TIE_TOLERANCE, 0.0),
            "time ratio": times.div(times.min(axis=1), axis=0),
        }
        rows = [
            (measure, method, threshold, 100 * (values <= threshold).mean())
            for measure, table in measures.items()
            for method, values in table.items()
            for threshold in np.unique(values.dropna())
        ]
        return pd.DataFrame(rows, columns=["measure", "method", "threshold", "share (%)"])

    def plot(self) -> Figure:
        """Draw the performance profiles of the gaps and of the times. Higher is better.

        Returns
        -------
        Figure
            A figure that is 16 cm wide. Each method has its own marker, so it reads in greyscale.
        """
        with pyplot.rc_context({"font.size": 8, "axes.titlesize": 9, "axes.labelsize": 8}):
            figure, (gap_ax, time_ax) = pyplot.subplots(
                1, 2, figsize=FIGURE_INCHES, sharey=True, layout="constrained"
            )
            profiles = self.profiles()
            self._draw_gaps(gap_ax, profiles[profiles["measure"] == "gap (%)"])
            self._draw_times(time_ax, profiles[profiles["measure"] == "time ratio"])
            gap_ax.set(ylabel="Instances within the threshold (%)", ylim=(-4, 104))
            for ax in (gap_ax, time_ax):
                ax.tick_params(labelsize=8)
            handles, labels = gap_ax.get_legend_handles_labels()
            figure.legend(
                handles, labels, loc="outside lower center", ncols=4, fontsize=8, frameon=False
            )
        return figure

    def _draw_gaps(self, ax: Axes, steps: pd.DataFrame) -> None:
        lowest = steps["threshold"].to_numpy(float).min(initial=0)
        highest = steps["threshold"].to_numpy(float).max(initial=0)
        # Gaps often span several powers of ten, but they include zero.
        ax.set_xscale("symlog", linthresh=0.1, linscale=0.6)
        ax.xaxis.set_major_formatter("{x:g}")
        self._draw_curves(ax, steps, 2 * lowest - 0.01, max(2 * highest, 1))
        ax.set(
            title="(a) Quality of the plans",
            xlabel="Gap to the best known value (%)\n(logarithmic scale beyond 0.1)",
        )

    def _draw_times(self, ax: Axes, steps: pd.DataFrame) -> None:
        highest = steps["threshold"].to_numpy(float).max(initial=1)
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.xaxis.set_minor_formatter("")
        self._draw_curves(ax, steps, 0.95, max(2 * highest, 10))
        ax.set(
            title="(b) Running time",
            xlabel="Time as a multiple of the fastest method's\n(logarithmic scale)",
        )

    def _draw_curves(self, ax: Axes, steps: pd.DataFrame, left: float, right: float) -> None:
        methods = self.runs["method"].unique().tolist()
        colours = style.colours(methods)
        scale = ax.xaxis.get_transform()
        ends = scale.transform(np.array([left, right]))
        for number, method in enumerate(methods):
            own = steps[steps["method"] == method]
            thresholds = np.array([left, *own["threshold"], right], float)
            shares = np.array([0, *own["share (%)"]], float)
            shares = np.append(shares, shares[-1])

            # Each method's markers are shifted along the axis, so that equal curves all show.
            offset = (number + 0.5) / len(methods)
            places = (np.arange(MARKERS_ON_A_CURVE) + offset) / MARKERS_ON_A_CURVE
            marked = scale.inverted().transform(ends[0] + places * (ends[1] - ends[0]))
            x = np.union1d(thresholds, marked)
            y = shares[np.searchsorted(thresholds, x, side="right") - 1]
            ax.step(
                x,
                y,
                where="post",
                label=style.plain(method),
                color=colours[method],
                linestyle=LINE_STYLES[number % len(LINE_STYLES)],
                linewidth=1.2,
                marker=MARKERS[number] if number < len(MARKERS) else f"${number + 1}$",
                markersize=4.5,
                markevery=np.searchsorted(x, marked).tolist(),
            )
        ax.set_xlim(left, right)

    def save(self, folder: str | Path, name: str = "comparison", caption: str = "") -> list[Path]:
        """Save the table and the figure for a paper.

        A file in the way that we did not write, or that was changed since, gets a backup name.

        Parameters
        ----------
        folder
            The folder for the files, which is made if it does not exist.
        name
            The start of each file's name, and the table's LaTeX label after ``tab:``. The default
            is ``comparison``.
        caption
            The table's caption, as plain text. By default, it counts the methods and instances.

        Returns
        -------
        list of Path
            The table as ``NAME.tex`` and ``NAME.csv``; the figure as ``NAME_profile.pdf`` and
            ``.png``, with its points in ``NAME_profile.csv``; and every run in ``NAME_runs.csv``.
        """
        num_instances, num_methods = self.by_instance().shape
        caption = caption or f"A comparison of {num_methods} methods on {num_instances} instances."
        figure = self.plot()
        try:
            return saving.save(
                Path(folder), name, caption, self.table(), figure, self.profiles(), self.runs
            )
        finally:
            pyplot.close(figure)

    def __repr__(self) -> str:
        return saving.as_text(self.table()).to_string()

    def _repr_html_(self) -> str:
        return style.without_maths(saving.as_text(self.table()).to_html(border=0))


def _head_to_head(gaps: pd.Series, first_gaps: pd.Series) -> tuple[int, int, int, float]:
    """Count a method's wins, ties and losses against the first method, and test the difference."""
    # The test uses only ranks, so a failure can count as a difference larger than any other.
    failure = 2 * (gaps - first_gaps).abs().fillna(0).max() + 1
    difference = (gaps - first_gaps).fillna(failure * (gaps.isna() * 1 - first_gaps.isna() * 1))
    wins = int((difference < -TIE_TOLERANCE).sum())
    losses = int((difference > TIE_TOLERANCE).sum())
    decided = difference[difference.abs() > TIE_TOLERANCE]
    p_value = float(wilcoxon(decided).pvalue) if len(decided) else 1.0
    return wins, len(difference) - wins - losses, losses, p_value
