"""What all figures share: colours that the colour-blind can tell apart, and labels that stay text."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from auditor.study import Study
from auditor.summary.subject import labels
from auditor.wording import printable

# Okabe and Ito's palette. Markers differ too, for grey print.
COLOURS = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
BLUE = COLOURS[0]
VERMILION = COLOURS[1]
MARKERS = "os^Dvp"
GREY = "#666666"
NOTHING = "#c8c8c8"  # where there is no value
# Colour maps
ERRORS = "RdBu_r"
COVARIANCES = "BrBG"
AMOUNTS = "cividis"
GRADES = "viridis"
TITLE: dict[str, Any] = {"fontsize": "medium", "fontweight": "bold", "pad": 17}

_LONGEST_NAME = 24  # characters of a variable's name that a title has room for


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def literal(text: str) -> str:
    """The user's text, escaped: matplotlib would read what lies between dollars as a formula."""
    return printable(text).replace("$", r"\$")


def named(name: str) -> str:
    """A variable's name, short enough for a title."""
    return literal(name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…")


def of(study: Study, *variables: int) -> str:
    """The words that name variables in a title: " of Cu", " of Cu with Au", or none if the study has one."""
    names = names_of(study)
    return f" of {' with '.join(names[each] for each in dict.fromkeys(variables))}" if len(names) > 1 else ""


def names_of(study: Study) -> list[str]:
    return [named(label) for label in labels(study).values()]


def value_name(study: Study, variable: int) -> str:
    """What a variable's values are called on an axis, with their unit: "CU, %"."""
    name = names_of(study)[variable]
    unit = None if study.data is None else study.data._of("unit", variable)
    return ", ".join(filter(None, ["value" if name == "Z" else name, unit and named(unit)]))


def titled(ax: Axes, title: str, basis: str) -> Axes:
    """Set the title, and under it the `basis`, which says how far the figure is exact."""
    ax.set_title(title, loc="left", **TITLE)
    ax.annotate(basis, (0, 1), (0, 5), "axes fraction", "offset points", fontsize="small", color=GREY)
    return ax


def chart(ax: Axes, across: str, up: str) -> None:
    """Label a chart's axes, and give it the look that all charts share."""
    ax.set(xlabel=across, ylabel=up, axisbelow=True)
    ax.grid(color="#eeeeee")
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(fontsize="small", framealpha=0.8, edgecolor="none", **options)


def colour_bar(ax: Axes, image: Any, label: str = "", below: bool = False, **options: Any) -> None:
    """Add a colour bar beside `ax` and as tall, even if its aspect is fixed; or `below` one that is too flat."""
    if below:
        inches_down = ax.figure.dpi_scale_trans + ScaledTranslation(0, 0, ax.transAxes)  # type: ignore[arg-type]
        box = ax.inset_axes((0, -0.6, 1, 0.09), transform=blended_transform_factory(ax.transAxes, inches_down))
    else:
        box = ax.inset_axes((1.03, 0, 0.04, 1))
    bar = ax.figure.colorbar(image, cax=box, orientation="horizontal" if below else "vertical", **options)
    bar.set_label(label, fontsize="small")
    bar.ax.tick_params(labelsize="small")
