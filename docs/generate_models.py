"""Write the reference part of models.md from the registry, and draw each family.

Run `python docs/generate_models.py` after adding or changing a family.
"""

import io
from pathlib import Path

import numpy as np

from krigeflow.models import Candidate, Scales, families
from krigeflow.models.description import HEADINGS, facts, field_rows, flow_style, paragraphs
from krigeflow.models.equations import EQUATIONS

PAGE = Path(__file__).with_name("models.md")
MARKER = "<!-- Written from here on by docs/generate_models.py. -->"
SCALES = Scales(variance=1.0, length=1.0, duration=1.0, axes=(1.0, 1.0, 1.0))
WIND = {"velocity": ["0.8 m/s"]}
# What to draw where the starting values would hide a family's point.
SHOWN = {
    "pde": {"operator": "dt + u*dx - D*(dxx + dyy) + k", "forcing": {"space": "exponential"}},
    "frozen": WIND,
    "along_wind": WIND,
    "lagrangian": WIND | {"spread": "0.3 m/s", "nodes": 16},
    "lagrangian_gaussian": WIND,
    "gneiting_lagrangian": {"lagrangian": WIND | {"sill": 0.5}},
    "anisotropic": {"azimuth": 0, "ratio": 0.4},
    "diffusion_modes": {"width": "6 m", "origin": "-3 m", "diffusivity": "0.3 m^2/s"},
    "diffusion_law": {"conductivity": "0.3 m/s"},
    "travelling": WIND,
    "general": {"quadratic": [1, -0.6, 0, 0, 1, 0, 0, 1, 0, 1]},
}


def picture_path(kind: str, name: str) -> str:
    return f"images/models/{kind}_{name}.png"


def page() -> str:
    """The text before the marker as it stands, and the reference after it."""
    lines = [PAGE.read_text(encoding="utf-8").split(MARKER)[0] + MARKER, ""]
    lines += ["## The papers' equations by name", ""]
    lines += ["Each of these names can be used as a candidate, and stands for the model beside it."]
    lines += ["", "| Name | Stands for |", "|---|---|"]
    lines += [f"| `{name}` | `{flow_style(spec)}` |" for name, spec in EQUATIONS.items()]
    for kind, heading in HEADINGS.items():
        lines += ["", f"## {heading}"]
        for name, family in sorted(families(kind).items()):
            lines += ["", f"### `{name}`", "", "\n\n".join(paragraphs(family)), ""]
            lines += [f"![{name}]({picture_path(kind, name)})", ""]
            lines.append(f"- Class: `krigeflow.models.{family.__name__}`")
            for label, text in facts(family).items():
                # Backticks within a formula would end its code span.
                formula = f"`{text.replace('`', '')}`"
                lines.append(f"- {label}: {formula if label == 'Formula' else text}")
            lines += ["", "| Key | Meaning | Takes | Left out |", "|---|---|---|---|"]
            for key, *cells in field_rows(family):
                cells = [cell.replace("|", r"\|") for cell in cells]
                lines.append(f"| `{key}` | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def example(kind: str, name: str):
    """The family at its starting values, inside a model that can show it."""
    spec = {"family": name} | SHOWN.get(name, {})
    around = {
        "marginal": {"family": "temporal", "time": spec},
        "mixing": {"family": "integrated_product", "mixing": spec},
        "metric": {"family": "space_time_metric", "form": spec},
    }
    return Candidate.from_spec(around.get(kind, spec)).start(SCALES)


def draw_curve(axes, x, y, x_label, y_label):
    # The point at 0 stands apart, so that a nugget shows as a jump.
    axes.plot(x[1:], y[1:], color="#31688e")
    axes.plot(x[:1], y[:1], "o", color="#31688e", markersize=3)
    axes.axhline(0, color="0.7", linewidth=0.5, zorder=0)
    axes.set(xlabel=x_label, ylabel=y_label)


def draw_surface(axes, model):
    x = np.arange(-60, 61) / 20
    t = x if model.stationary else x[60:]
    s = x[:, None] * [1.0, 0, 0]
    anchor = np.zeros(3) if model.stationary else np.array([1.0, 0, 0])
    values = model.between(anchor, np.zeros(()), s, t[:, None]) + np.zeros((len(t), len(x)))
    if model.noise:
        values = model.variogram(s, t[:, None])
    # Some forms are singular, and would leave no colours for the rest.
    top = np.nanquantile(values, 0.95) if np.nanmax(values) > 100 else np.nanmax(values)
    mesh = axes.pcolormesh(x, t, values, cmap=_colours(), vmax=top, vmin=min(np.nanmin(values), 0))
    axes.figure.colorbar(mesh, label="variogram" if model.noise else "covariance")
    labels = ("h, eastward", "u") if model.stationary else ("s, against s = 1, t = 0", "t")
    axes.set(xlabel=labels[0], ylabel=labels[1])


def _colours():
    from matplotlib import colormaps

    return colormaps["viridis"].resampled(14)


def draw(kind: str, name: str, path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from PIL import Image

    model, lags = example(kind, name), np.linspace(0, 12 if name == "hole_effect" else 4, 400)
    with rc_context({"font.size": 8}):
        figure = Figure(figsize=(3.2, 2.1), layout="constrained")
        axes = figure.add_subplot()
        if kind == "marginal":
            draw_curve(axes, lags, model.time.covariance(lags), "r", "covariance")
        elif kind == "mixing":
            draw_curve(axes, lags + 1e-9, model.mixing.density(lags + 1e-9), "a", "density")
        else:
            draw_surface(axes, model)
        drawn = io.BytesIO()
        figure.savefig(drawn, dpi=100)
    Image.open(drawn).convert("RGB").quantize(32, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )


def main() -> None:
    PAGE.write_text(page(), encoding="utf-8")
    for kind in HEADINGS:
        for name in families(kind):
            draw(kind, name, PAGE.parent / picture_path(kind, name))


if __name__ == "__main__":
    main()
