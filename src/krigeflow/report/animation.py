"""The maps through time as a GIF, which plays in any browser, mail or slide."""

import io

from PIL import Image

from krigeflow.report.frames import read_frames
from krigeflow.report.layers import Scene
from krigeflow.report.stills import MapFigure
from krigeflow.store.results.folder import Results

# A year of days. Every frame is in memory until the file is written.
MOST_FRAMES = 366
MOST_VALUES = 60_000_000
DOTS_PER_INCH = 120


def animated_maps(results: Results) -> bytes | None:
    """The estimate at each time, with the stations' values; None without maps."""
    if (files := results.field_files) is None:
        return None
    scene = Scene.of(results, read_frames(results, files, MOST_VALUES, MOST_FRAMES))
    count, estimate = scene.frames.maps.sizes["time"], scene.layers[0]
    figure = MapFigure(scene, [estimate], side=5.6)
    chart = figure.chart
    if count < len(files.times):
        chart.axes.set_title(f"{count:,} of {len(files.times):,} times", loc="right", size=8)
    chart.figure.set_dpi(DOTS_PER_INCH)

    def drawn(time: int) -> Image.Image:
        figure.show(time)
        return chart.rendered()

    # One palette that holds the whole scale, so that a colour means the same in every frame.
    scale = estimate.scale.colours[:, :3].ravel().tolist()
    others = drawn(scene.frames.opening).quantize(256 - len(scale) // 3, Image.Quantize.FASTOCTREE)
    palette = Image.new("P", (1, 1))
    palette.putpalette([255, 255, 255, *scale, *(others.getpalette() or [])][:768])
    first, *rest = (
        drawn(time).quantize(palette=palette, dither=Image.Dither.NONE) for time in range(count)
    )
    gif = io.BytesIO()
    first.save(
        gif,
        "GIF",
        save_all=True,
        append_images=rest,
        duration=500 if count < 60 else 160,
        loop=0,
        comment=f"{'SIMULATED: ' * scene.data.simulated}{scene.data.variable}".encode(),
    )
    return gif.getvalue()
